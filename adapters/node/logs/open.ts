import { closeSync, constants, fchownSync, openSync, realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { errorCode } from '../../../storage/disk-facts.ts';
import { describeError } from '../errors.ts';
import { checked } from '../system/foreign.ts';
import { calls, linux, O_CLOEXEC, O_NONBLOCK } from '../system/linux.ts';

const { O_APPEND, O_CREAT, O_EXCL, O_NOCTTY = 0, O_NOFOLLOW = 0, O_TRUNC, O_WRONLY } = constants;
const FLAGS = O_WRONLY | O_NOCTTY | (constants.O_NONBLOCK ?? 0);
const UNIX = 1;
const DATAGRAMS = 2;
const SOCKET_NAME_BYTES = 110;

export interface Owner {
  uid: number;
  gid: number;
}

/** Whether nobody but root can put anything in this folder's place, or in it. */
export function isRootsAlone(directory: string): boolean {
  for (let path = directory; ; path = dirname(path)) {
    const { uid, mode } = statSync(path);
    const isSticky = (mode & 0o1000) !== 0 && path !== directory;
    if (uid !== 0 || (mode & 0o022 && !isSticky)) return false;
    if (path === dirname(path)) break;
  }
  const real = realpathSync(directory);
  return real === directory || isRootsAlone(real);
}

function openFor(path: string, flags: number, owner: Owner | undefined): number {
  if (!owner) return openSync(path, flags | O_CREAT, 0o666);
  try {
    const descriptor = openSync(path, flags | O_CREAT | O_EXCL, 0o666);
    fchownSync(descriptor, owner.uid, owner.gid);
    return descriptor;
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  }
  // The server's user must not be able to point root at another file.
  return openSync(path, isRootsAlone(dirname(path)) ? flags : flags | O_NOFOLLOW);
}

/** With `owner`, root is opening it for that user, who gets the file if it is new. */
export function openForWriting(path: string, how: 'append' | 'replace', owner?: Owner): number {
  try {
    return openFor(path, FLAGS | (how === 'append' ? O_APPEND : O_TRUNC), owner);
  } catch (error) {
    const isLink = errorCode(error) === 'ELOOP' && owner;
    const cause = isLink ? 'it is a link, in a folder that others than root can write to' : describeError(error);
    throw new Error(`cannot open ${path}: ${cause}`);
  }
}

/** Node has no Unix datagram sockets. */
export function connectToSyslog(): number {
  const path = process.env.ANYHTTPD_SYSLOG || '/dev/log';
  if (!linux) throw new Error('syslog needs the optional dependency koffi, on 64-bit Linux');
  const name = Buffer.alloc(SOCKET_NAME_BYTES);
  name.writeUInt16LE(UNIX);
  name.write(path, 2, SOCKET_NAME_BYTES - 3);
  const descriptor = checked('socket', calls.socket(UNIX, DATAGRAMS | O_NONBLOCK | O_CLOEXEC, 0));
  try {
    checked('connect', calls.connect(descriptor, name, name.length));
    return descriptor;
  } catch (error) {
    closeSync(descriptor);
    throw new Error(`cannot reach syslog at ${path}: ${describeError(error)}`);
  }
}
