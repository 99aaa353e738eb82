import { setTimeout as sleep } from 'node:timers/promises';
import { foreign } from './foreign.ts';

const POLL_MILLISECONDS = 10;
const POLLS = 30;

function isInFileCall(): boolean {
  return process.getActiveResourcesInfo().some((name) => name.startsWith('FSReq'));
}

/** Node's own exit waits for its threads, and so for ever if one is stuck in a read or a write. */
export async function exitProcess(status: number): Promise<never> {
  for (let polls = 0; polls < POLLS && isInFileCall(); polls += 1) await sleep(POLL_MILLISECONDS);
  if (isInFileCall()) {
    foreign?.libc.func('void _exit(int)')(status);
    process.kill(process.pid, 'SIGKILL');
    // Process 1 cannot be killed from inside its namespace.
    process.abort();
  }
  return process.exit(status);
}
