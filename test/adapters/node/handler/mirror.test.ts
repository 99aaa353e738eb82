import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import { makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { site } from '../../../support/site.ts';

const MANUAL = '/usr/share/debian-reference';

itNeeds('wget', `${MANUAL}/index.en.html`)('lets wget mirror a real site byte for byte', async () => {
  const server = await site({ aliases: `Control { Alias /manual Location ${MANUAL} }`, control: 'Listing On' });
  const names = readdirSync(MANUAL, { recursive: true }).filter((name) => !/(^|\/)\./.test(name));
  const files = names.filter((name) => statSync(join(MANUAL, name)).isFile());
  const copy = makeTree();
  // Beside the crawl from the first page, ask for the files that no page links to.
  const urls = ['index.en.html', ...files].map((name) => `http://127.0.0.1:${server.port}/manual/${name}`);
  const flags = ['--mirror', '--no-parent', '--no-proxy', '--quiet', '-nH', '--cut-dirs=1', '-P', copy];
  // Status 8 is for the manual's own broken links.
  await promisify(execFile)('wget', [...flags, ...urls]).catch((error) => expect(error.code).toBe(8));
  expect(files.length).toBeGreaterThan(20);
  expect(files.filter((name) => !readFileSync(join(copy, name)).equals(readFileSync(join(MANUAL, name))))).toEqual([]);
});
