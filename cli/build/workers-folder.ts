import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bindingFor, SITE_BINDING } from '../../storage/bucket/r2.ts';
import { type Deployment, type OutputFile, serverFiles } from './folder.ts';

export const COMPATIBILITY_DATE = '2026-04-01';

const ENTRY = `import { createWorker } from './anyhttpd.js';
import site from './anyhttpd-site.js';

export default createWorker(site);
`;

function binding(name: string, bucket: string): string {
  return `\n[[r2_buckets]]\nbinding = "${name}"\nbucket_name = "${bucket}"\n`;
}

/** The bucket and prefix that the Worker in `folder` reads, if `build` wrote one there. */
export function bucketUrlIn(folder: string): string | undefined {
  const read = (name: string): string =>
    existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : '';
  const bucket = new RegExp(`^binding *= *"${SITE_BINDING}"\\s+bucket_name *= *"(.+)"`, 'm').exec(
    read('wrangler.toml'),
  )?.[1];
  const site = /JSON\.parse\((".*")\)/.exec(read('anyhttpd-site.js'))?.[1];
  return bucket && `s3://${bucket}/${site ? (JSON.parse(JSON.parse(site)).prefix ?? '') : ''}`;
}

export function workersFolder(deployment: Deployment, name: string): OutputFile[] {
  const { bucket = '', prefix, otherBuckets } = deployment;
  const settings = `name = "${name}"
main = "worker.js"
compatibility_date = "${COMPATIBILITY_DATE}"
minify = true

[observability]
enabled = true
`;
  const bindings = [
    binding(SITE_BINDING, bucket),
    ...[...otherBuckets.keys()].map((other) => binding(bindingFor(other), other)),
  ];
  return [
    ...serverFiles('workers', deployment, { prefix }, ['', '.js']),
    { name: 'worker.js', text: ENTRY, comment: '//' },
    { name: 'wrangler.toml', text: settings + bindings.join(''), comment: '#' },
  ];
}
