import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { fetchFrom } from '../../support/client.ts';
import { makeTree } from '../../support/files.ts';
import { run } from '../../support/program.ts';
import { startLambda } from './rig/lambda.mjs';
import { startS3 } from './rig/s3.mjs';
import { startWorker } from './rig/worker.mjs';

export const s3 = await startS3();
const running = [s3];
afterAll(() => Promise.all(running.map((server) => server.stop())));

export function keep(server) {
  running.push(server);
  return Object.assign(server, { fetch: (path, request) => fetchFrom(server.port, path, request) });
}

/** A native config that serves `@ROOT@/www` to every host. */
export function plainConfig(control = '', top = '') {
  return `${top}
    Control { BuiltinTypes On IndexNames { index.html } ${control} }
    Server { Virtual { AnyHost Control { Alias / Location @ROOT@/www } } }`;
}

/** A tree with a config, and a bucket of its own. Keys start below the tree. */
export async function makeSite(config, files, { dialect, port = 8080 } = {}) {
  const root = typeof files === 'string' ? files : makeTree(files);
  const file = join(root, 'site.conf');
  writeFileSync(file, config.replaceAll('@ROOT@', root).replaceAll('@PORT@', port));
  const bucket = await s3.newBucket();
  const common = [...(dialect ? ['--dialect', dialect] : []), '--root', root];
  const site = {
    root,
    file,
    bucket,
    syncWords: ['sync', file, '--to', `s3://${bucket}`, ...common],
    trySync: (...words) => run([...site.syncWords, ...words], { env: s3.env }),
    async sync(...words) {
      const result = await site.trySync(...words);
      expect(result.code, result.stderr).toBe(0);
      return result;
    },
    async build(target, ...words) {
      const out = makeTree();
      const result = await run([
        'build',
        target,
        file,
        '--out',
        out,
        '--bucket',
        `s3://${bucket}`,
        ...common,
        ...words,
      ]);
      expect(result.code, result.stderr).toBe(0);
      return { out, ...result };
    },
    /** The built Worker, on a copy of the bucket. */
    async worker(...words) {
      const worker = keep(await startWorker((await site.build('workers', ...words)).out, { SITE: bucket }));
      await worker.fill(await s3.contents(bucket));
      return worker;
    },
    lambda: async (...words) => keep(await startLambda((await site.build('lambda', ...words)).out, s3.env)),
  };
  return site;
}

export function login(user, password) {
  return { authorization: `Basic ${btoa(`${user}:${password}`)}` };
}

/** For the password "secret". */
export const PASSWORD_LINE = 'ann:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n';
