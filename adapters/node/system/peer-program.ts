import { readFileSync } from 'node:fs';
import { calls } from './linux.ts';

const SOCKET_LEVEL = 1;
const PEER_CREDENTIALS = 17;

/** `struct ucred`, which begins with the pid. */
const credentials = new Int32Array(new ArrayBuffer(12));
const size = new Int32Array(new ArrayBuffer(4));

/** The process that listens at the other end of a unix socket. 0 for TCP, or for a process in another container. */
export function peerProcess(descriptor: number): number {
  size[0] = credentials.byteLength;
  const result = calls.getsockopt(descriptor, SOCKET_LEVEL, PEER_CREDENTIALS, credentials, size);
  return result === 0 ? (credentials[0] as number) : 0;
}

/** Empty where /proc does not tell, as in a chroot. */
export function programOf(pid: number): string {
  try {
    return readFileSync(`/proc/${pid}/comm`, 'latin1').trim();
  } catch {
    return '';
  }
}
