import { chmodSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll } from 'vitest';

const made = [];
afterAll(() => {
  for (const folder of made) rmSync(folder, { recursive: true, force: true });
});

/**
 * Writes a tree into a new folder that every user can read. A value is the content, `{ link }` or
 * `{ content, mode }`; a name that ends in a slash is a folder; content that starts with `#!` is executable.
 */
export function makeTree(files = {}) {
  const root = mkdtempSync(join(tmpdir(), 'anyhttpd-test-'));
  made.push(root);
  chmodSync(root, 0o755);
  addFiles(root, files);
  return root;
}

export function addFiles(root, files) {
  for (const [name, value] of Object.entries(files)) {
    const path = join(root, name);
    const plain = typeof value === 'string' || value instanceof Uint8Array;
    const { content, mode, link } = plain ? { content: value } : value;
    mkdirSync(name.endsWith('/') ? path : dirname(path), { recursive: true });
    if (link) symlinkSync(link, path);
    else if (name.endsWith('/')) chmodSync(path, mode ?? 0o755);
    else {
      writeFileSync(path, content);
      chmodSync(path, mode ?? (typeof content === 'string' && content.startsWith('#!') ? 0o755 : 0o644));
    }
  }
}
