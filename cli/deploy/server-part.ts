import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { SECRETS_FILE, savedOriginSecret } from '../build/origin.ts';

/** Not the tools' own state, nor what `build` offers in place of an edited file. */
function isDeployed(name: string): boolean {
  return !name.startsWith('.') && name !== 'node_modules' && !name.endsWith('.new');
}

function filesIn(folder: string, below = ''): string[] {
  return readdirSync(join(folder, below), { withFileTypes: true })
    .filter(({ name }) => isDeployed(name))
    .flatMap((entry) => {
      const name = `${below}${entry.name}`;
      return entry.isDirectory() ? filesIn(folder, `${name}/`) : entry.isFile() ? [name] : [];
    });
}

/** Changes with anything that the tool would deploy, the user's own edits included. */
export function hashOfFolder(folder: string): string {
  const hash = createHash('sha256').update(savedOriginSecret(folder) ?? '');
  for (const name of filesIn(folder).sort()) {
    const content = readFileSync(join(folder, name));
    hash.update(`${name}\0${content.length}\0`).update(content);
  }
  return hash.digest('hex');
}

/** The hash that `folder` would have after `build`, which runs on a copy. */
export async function hashAfter(folder: string, build: (copy: string) => Promise<void>): Promise<string> {
  const copy = mkdtempSync(join(tmpdir(), 'anyhttpd-'));
  try {
    const filter = (path: string): boolean =>
      path === folder || basename(path) === SECRETS_FILE || isDeployed(basename(path));
    if (existsSync(folder)) cpSync(folder, copy, { recursive: true, filter });
    await build(copy);
    return hashOfFolder(copy);
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}
