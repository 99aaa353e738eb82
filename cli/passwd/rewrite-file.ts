import {
  closeSync,
  existsSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  openSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { errorCode } from '../../storage/disk-facts.ts';

function openDraft(draft: string, file: string, mode: number): number {
  try {
    return openSync(draft, 'wx', mode);
  } catch (error) {
    const code = errorCode(error);
    if (code === 'EEXIST') throw new Error(`${file} is being edited; if it is not, delete ${draft}`);
    throw new Error(
      code === 'ENOENT' ? `there is no folder ${dirname(file)}` : `cannot write beside ${file} (${code})`,
    );
  }
}

/** Replaces a file in one step, keeping its mode and owner, and gives the new content. A missing file counts as empty. */
export function rewriteFile(file: string, edit: (old: Buffer) => Buffer): Buffer {
  const path = existsSync(file) ? realpathSync(file) : file;
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats && !stats.isFile()) throw new Error(`${file} is not a file`);
  // The draft is also the lock: of two edits at once, neither can undo the other.
  const draft = join(dirname(path), `.${basename(path)}.new`);
  const descriptor = openDraft(draft, file, stats ? 0o600 : 0o644);
  try {
    const content = edit(existsSync(path) ? readFileSync(path) : Buffer.alloc(0));
    writeFileSync(descriptor, content);
    if (stats) {
      fchownSync(descriptor, stats.uid, stats.gid);
      fchmodSync(descriptor, stats.mode & 0o7777);
    }
    fsyncSync(descriptor);
    renameSync(draft, path);
    return content;
  } catch (error) {
    rmSync(draft, { force: true });
    throw errorCode(error) === 'EPERM'
      ? new Error(`cannot replace ${file} and keep its owner; run as that owner`)
      : error;
  } finally {
    closeSync(descriptor);
  }
}
