import { lstatSync, readdirSync, readlinkSync } from 'node:fs';

// Linux only.

/** libuv holds one descriptor in reserve: on /dev/null at first, and on / once a shortage has made it use that. */
const SPARE = 'spare';
/** A server opens one of each at its first use, and keeps it. */
const OPENED_ONCE = ['anon_inode:inotify', SPARE];
/** The server opens one too, but it cannot be told from those of a newer libuv. */
const RING = 'anon_inode:[io_uring]';

function describe(link) {
  try {
    const isWritable = (lstatSync(link).mode & 0o200) !== 0;
    const target = readlinkSync(link);
    return [['/dev/null', '/'].includes(target) && !isWritable ? SPARE : target];
  } catch {
    // It has been closed meanwhile.
    return [];
  }
}

/** A count that rises only with a leak. A second one of those that are opened once counts too. */
export function countDescriptors(pid) {
  const folder = `/proc/${pid}/fd`;
  // The standard streams may be /dev/null too.
  const open = readdirSync(folder).flatMap((number) => (number > 2 ? describe(`${folder}/${number}`) : []));
  const openedOnce = OPENED_ONCE.filter((target) => open.includes(target));
  return open.filter((target) => target !== RING).length - openedOnce.length;
}
