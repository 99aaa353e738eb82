import { closeSync } from 'node:fs';
import { checked } from './foreign.ts';
import { calls, O_CLOEXEC, O_NONBLOCK } from './linux.ts';

const UNIX = 1;
const DATAGRAMS = 2;
const FAMILY_BYTES = 2;
const LONGEST_PATH = 108;

/** Node has no Unix datagram sockets. A path that starts with `@` is an abstract name. */
export function connectDatagrams(path: string): number {
  const name = Buffer.concat([Buffer.alloc(FAMILY_BYTES), Buffer.from(path.replace(/^@/, '\0'))]);
  if (name.length > FAMILY_BYTES + LONGEST_PATH) throw new Error('the path is too long for a socket');
  name.writeUInt16LE(UNIX);
  const descriptor = checked('socket', calls.socket(UNIX, DATAGRAMS | O_NONBLOCK | O_CLOEXEC, 0));
  try {
    checked('connect', calls.connect(descriptor, name, name.length));
    return descriptor;
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}
