import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { request } from 'node:https';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished } from 'vitest';
import { exchange, fetchFrom, freePort, until } from '../../support/client.ts';
import { addFiles, makeTree } from '../../support/files.ts';
import { start } from '../../support/program.ts';

export const IS_ROOT = process.getuid() === 0;
/** The user that a config naming `nobody` runs its scripts as. */
export const NOBODY = IS_ROOT ? 'nobody' : userInfo().username;
/** The password of `ann` is `secret`. */
export const PASSWORDS = 'ann:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n';
export const LOGIN = { auth: 'ann:secret' };

export const script = (body) =>
  `#!/bin/sh\nPATH=$PATH:/bin:/usr/bin\nprintf 'Content-Type: text/plain\\n\\n'\n${body}\n`;
export const REPORTER = `#!/bin/sh
printf 'Content-Type: text/plain\\n\\n'
/usr/bin/env
PATH=/bin:/usr/bin
printf 'cwd=%s\\numask=%s\\nnice=%s\\nwho=%s\\ncpu=%s\\ndata=%s\\n' "$(pwd)" "$(umask)" "$(nice)" "$(id -un)" "$(ulimit -t)" "$(ulimit -d)"
`;

/** A tree with a `log/` that anyone may write. `@ROOT@` and `@PORT@` are filled in, in its texts and by `fill`. */
export async function layOut(files) {
  const root = makeTree({ 'log/': { mode: 0o777 } });
  const port = await freePort();
  const fill = (text) => text.replaceAll('@ROOT@', root).replaceAll('@PORT@', port);
  const filled = Object.entries(files).map(([name, value]) => [name, typeof value === 'string' ? fill(value) : value]);
  addFiles(root, Object.fromEntries(filled));
  const read = (name) => (existsSync(join(root, name)) ? readFileSync(join(root, name), 'utf8') : '');
  // The machine's own syslog and temporary folder are left alone.
  const env = { ...process.env, ANYHTTPD_SYSLOG: join(root, 'log/syslog'), TMPDIR: join(root, 'log') };
  return { root, port, env, fill, read, logged: (name, pattern) => until(() => pattern.test(read(name))) };
}

/** Starts a command line, split at spaces, in a new tree. */
export async function startIn(line, files, { prepare, env } = {}) {
  const site = await layOut(files);
  await prepare?.(site.root);
  const server = await start(line.split(' ').map(site.fill), site.port, {
    cwd: site.root,
    env: { ...site.env, ...env },
  });
  return Object.assign(server, site, {
    /** The body of a 200, the target of a redirect, or else the status. */
    async answer(path, settings) {
      const { status, text, headers } = await server.fetch(path, settings);
      if (headers.location) return `${status} ${headers.location}`;
      return status === 200 ? text : status;
    },
    /** What REPORTER at `path` saw. */
    async variables(path, settings) {
      return variablesIn((await server.fetch(path, settings)).text);
    },
    withoutHost: (path) => exchange(site.port, `GET ${path} HTTP/1.0\r\n\r\n`),
  });
}

/** One server for all the tests of a `describe`. */
export function startedOnce(starter) {
  const site = {};
  beforeAll(async () => void Object.setPrototypeOf(site, await starter()));
  return site;
}

/** For a command that has returned: the server that it left serves `home`, and is then ended. */
export async function expectInBackground({ port, read }) {
  const pid = Number.parseInt(read('log/pid'), 10);
  onTestFinished(() => void process.kill(pid));
  expect((await fetchFrom(port, '/a.txt')).text).toBe('home');
}

export function variablesIn(text) {
  return Object.fromEntries(text.split('\n').map((line) => line.split(/=(.*)/, 2)));
}

export const onHost = (host) => ({ headers: { host } });

/** Writes cert.pem and key.pem. */
export function makeKeyPair(root) {
  const words =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout key.pem -out cert.pem';
  execFileSync('openssl', words.split(' '), { cwd: root, stdio: 'ignore' });
}

export function fetchSecurely(port, path, options) {
  return new Promise((resolve, reject) => {
    const settings = { host: '127.0.0.1', servername: 'localhost', port, path, agent: false, ...options };
    request(settings, async (response) => resolve((await response.toArray()).join('')))
      .on('error', reject)
      .end();
  });
}
