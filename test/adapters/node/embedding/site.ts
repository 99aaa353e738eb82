import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { fetchFrom } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';

export const LARGE = randomBytes(3_000_000);
export const TEXT = 'A line of text.\n'.repeat(100);

/** Gives the folder to serve. */
export function makeSite(more = {}) {
  const files = {
    'index.html': 'home',
    '404.html': 'lost',
    'about.html': 'about',
    'docs/index.html': 'docs',
    'text.txt': TEXT,
    'large.bin': LARGE,
    '.env': 'secret',
    outside: { link: '../private.txt' },
    _redirects: '/old /about\n/away https://elsewhere.test/\n',
    _headers: '/about\n  X-Page: about\n',
    ...more,
  };
  const inFolder = Object.entries(files).map(([name, value]) => [`www/${name}`, value]);
  return `${makeTree({ ...Object.fromEntries(inFolder), 'private.txt': 'private' })}/www`;
}

export function configOf(mount, site = { anyHost: true }) {
  const mounts = [{ alias: '', builtinTypes: true, indexNames: ['index.html'], ...mount }];
  return { version: 1, servers: [{ sites: [{ ...site, mounts }] }] };
}

/** Listens until the test ends, and gives a way to ask. */
export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.closeAllConnections?.();
    server.close();
  });
  const { port } = server.address();
  return Object.assign((path, options) => fetchFrom(port, path, options), { port });
}
