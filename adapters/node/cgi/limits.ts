import { setPriority } from 'node:os';
import type { Policy } from '../../../core/config/model.ts';
import { describeError, Refusal } from '../support/errors.ts';
import { systemError } from '../system/foreign.ts';
import { linux } from '../system/linux.ts';
import { killGroup } from './launch.ts';

const NO_SUCH_PROCESS = 3;
const PROCESS_GROUP = 1;
const CPU_SECONDS = 0;
const DATA_BYTES = 2;

/** `posix_spawn` has no attributes for these, so they are set on the new process just after its start. */
export function applyLimits(pid: number, { scriptNice, scriptCpuLimit, scriptDataLimit }: Policy): void {
  const limit = (resource: number, value: number): void => {
    const both = BigUint64Array.of(BigInt(value), BigInt(value));
    if (value === 0 || !linux || linux.prlimit(pid, resource, both, null) === 0 || linux.errno() === NO_SUCH_PROCESS)
      return;
    const cause = describeError(systemError('prlimit'));
    killGroup(pid, 'SIGKILL');
    throw new Refusal(500, `cannot set the limits of a script: ${cause}`);
  };
  limit(CPU_SECONDS, scriptCpuLimit);
  limit(DATA_BYTES, scriptDataLimit);
  if (scriptNice === 0) return;
  try {
    if (linux) linux.setpriority(PROCESS_GROUP, pid, scriptNice);
    else setPriority(pid, scriptNice);
  } catch {
    // It has ended already.
  }
}
