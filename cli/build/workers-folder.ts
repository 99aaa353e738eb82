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
