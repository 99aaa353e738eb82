import type { ChildProcess, SpawnOptions } from 'node:child_process';
import { foreign } from './foreign.ts';
import { calls, linux } from './linux.ts';

const ANY_CHILD = 0;
const NO_HANG = 1;
const EXITED = 4;
const LEAVE_WAITABLE = 0x1000000;
/** `siginfo_t`, in words of 32 bits. */
const INFO_WORDS = 32;
const PID_WORD = 4;
const RETRY_MILLISECONDS = 10;

/** The children whose exit status something in this process waits for. */
export const ownChildren = new Set<number>();

/** Node's `spawn`. Every child of the daemon must start here, or `reapOrphans` would take its exit status. */
export function spawnChild(program: string, words: string[], options: SpawnOptions): ChildProcess {
  const child = process.getBuiltinModule('node:child_process').spawn(program, words, options);
  const { pid } = child;
  if (pid === undefined) return child;
  ownChildren.add(pid);
  return child.on('exit', () => ownChildren.delete(pid));
}

/** For process 1, which inherits every process whose parent has ended. Tells whether it can be done here. */
export function reapOrphans(): boolean {
  if (!foreign || !linux) return false;
  const waitid: (type: number, id: number, info: Int32Array, options: number) => number = foreign.libc.func(
    'int waitid(int, int, void *, int)',
  );
  const info = new Int32Array(INFO_WORDS);
  let retry: NodeJS.Timeout | undefined;
  const reap = (): void => {
    clearTimeout(retry);
    while (waitid(ANY_CHILD, 0, info.fill(0), NO_HANG | EXITED | LEAVE_WAITABLE) === 0 && info[PID_WORD] !== 0) {
      const pid = info[PID_WORD] as number;
      // It hides the others until its owner has collected it.
      if (ownChildren.has(pid)) retry = setTimeout(reap, RETRY_MILLISECONDS).unref();
      if (ownChildren.has(pid) || calls.wait4(pid, new Int32Array(1), NO_HANG, new Uint32Array(36)) !== pid) return;
    }
  };
  process.on('SIGCHLD', reap);
  reap();
  return true;
}
