import { lstatSync, readdirSync, readlinkSync } from 'node:fs';

// Linux only.

/** A server opens one of each at its first use, and keeps it. libuv holds the last in reserve for a time of shortage. */
const OPENED_ONCE = ['anon_inode:inotify', '/dev/null, to read'];
/** The server opens one too, but it cannot be told from those of a newer libuv. */
const RING = 'anon_inode:[io_uring]';

function describe(link) {
  try {
    const isWritable = (lstatSync(link).mode & 0o200) !== 0;
    const target = readlinkSync(link);
    return [target === '/dev/null' && !isWritable ? '/dev/null, to read' : target];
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
