import { constants } from 'node:os';
import { type Foreign, foreign } from './foreign.ts';
import { calls, fixedBuffer, linux, O_CLOEXEC } from './linux.ts';

// Calls that use only what the kernel has in memory, and fail where they would wait for a disk.

const OPENAT2 = 437;
const WORKING_DIRECTORY = -100;
const O_PATH = 0x200000;
const RESOLVE_CACHED = 0x20;
const EMPTY_PATH = 0x1000;
const DO_NOT_SYNC = 0x4000;
const RWF_NOWAIT = 8;
const { EACCES, EAGAIN, EINTR, ENOENT, ENOTDIR } = constants.errno;

/** `struct open_how`, `struct statx` and `struct iovec`. */
const how = fixedBuffer(24);
const facts = fixedBuffer(256);
const vector = fixedBuffer(16);
const factWords = new Uint32Array(facts.buffer.buffer);
const vectorWords = new Uint32Array(vector.buffer.buffer);
how.buffer.writeUInt32LE(O_PATH | O_CLOEXEC, 0);
how.buffer.writeUInt32LE(RESOLVE_CACHED, 16);

interface Bound {
  openat2(call: number, directory: number, path: string, how: number, size: number): number;
  preadv2(descriptor: number, vector: number, count: number, position: number, flags: number): number;
}

function bind({ libc }: Foreign): Bound | undefined {
  try {
    return {
      openat2: libc.func('long syscall(long, long, const char *, long, long)'),
      preadv2: libc.func('long preadv2(int, long, int, long, int)'),
    };
  } catch {
    // An old C library has no preadv2.
    return undefined;
  }
}

const bound = linux && foreign && bind(foreign);

/** As the C library packs it, and so as Node reports it. */
function deviceNumber(major: number, minor: number): number {
  return (minor & 0xff) + major * 0x100 + (minor >>> 8) * 0x100000;
}

/** The device that `path` lies on, or why it cannot be had. Undefined if finding out might wait, as before Linux 5.12. */
export function findInMemory(path: string): number | 'missing' | 'denied' | undefined {
  if (!bound) return undefined;
  const descriptor = bound.openat2(OPENAT2, WORKING_DIRECTORY, path, how.address, how.buffer.length);
  if (descriptor < 0) {
    const error = calls.errno();
    return error === ENOENT || error === ENOTDIR ? 'missing' : error === EACCES ? 'denied' : undefined;
  }
  const result = calls.statx(descriptor, '', EMPTY_PATH | DO_NOT_SYNC, 0, facts.address);
  calls.close(descriptor);
  return result === 0 ? deviceNumber(factWords[34] as number, factWords[35] as number) : undefined;
}

/** Reads as much as the page cache holds from `position` on, which may be nothing. Undefined if the system cannot tell. */
export function readFromMemory(descriptor: number, into: Uint8Array, position: number): number | undefined {
  if (!bound) return undefined;
  const address = calls.addressOf(into);
  vectorWords[0] = address;
  vectorWords[1] = address / 2 ** 32;
  vectorWords[2] = into.length;
  const count = bound.preadv2(descriptor, vector.address, 1, position, RWF_NOWAIT);
  if (count >= 0) return count;
  const error = calls.errno();
  return error === EAGAIN || error === EINTR ? 0 : undefined;
}
