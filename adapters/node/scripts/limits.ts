import { setPriority } from 'node:os';
import type { Policy } from '../../../core/config/model.ts';
import { linux } from '../system/linux.ts';

const PROCESS_GROUP = 1;
const CPU_SECONDS = 0;
const DATA_BYTES = 2;

/** `posix_spawn` has no attributes for these, so they are set on the new process just after its start. */
export function applyLimits(pid: number, { scriptNice, scriptCpuLimit, scriptDataLimit }: Policy): void {
  const limit = (resource: number, value: number): void => {
    if (value > 0) linux?.prlimit(pid, resource, BigUint64Array.of(BigInt(value), BigInt(value)), null);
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
