import { fetchFrom, until } from '../../support/client.ts';
import { makeTree } from '../../support/files.ts';
import { launch } from '../../support/program.ts';

/** Variables that would change what the dev server does, and that a test runner may set. */
export const PLAIN_ENV = { ...process.env, PORT: '', NO_COLOR: '', FORCE_COLOR: '' };

/** Runs the dev server in a new tree, on any free port unless `port` is null. */
export async function devServer(words, files = {}, { env = {}, port: asked = 0 } = {}) {
  const root = typeof files === 'string' ? files : makeTree(files);
  const all = [...words, ...(asked === null ? [] : ['-p', String(asked)])];
  const program = launch(all, { cwd: root, env: { ...PLAIN_ENV, ...env } });
  const [url, port] = await until(() => {
    if (program.child.exitCode !== null) throw new Error(`the server ended: ${program.stderr}`);
    return /https?:\/\/\S+?:(\d+)\/[\w/]*/.exec(program.stdout);
  });
  const fetch = (path, options) => fetchFrom(Number(port), path, options);
  const statuses = (paths, options) => Promise.all(paths.map(async (path) => (await fetch(path, options)).status));
  return Object.assign(program, { root, url, port: Number(port), fetch, statuses });
}
