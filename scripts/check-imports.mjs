import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

// Part of `npm run lint`. A folder may import from the rows below its own, and from no other.

const LAYERS = {
  '': ['cli', 'adapters', 'storage', 'core'],
  'adapters/': ['node workers lambda', 'edge'],
  'adapters/node/': [
    'index.ts',
    'daemon',
    'server embedding',
    'protocols',
    'handler',
    'upstreams',
    'cgi certificates',
    'files passwords logs',
    'exchange',
    'transport',
    'system',
    'support',
  ],
  'core/': [
    'index.ts',
    'dialects gateway http1 http2 log',
    'limits',
    'response',
    'routing',
    'auth site-rules',
    'config',
    'text version.ts',
  ],
};

function faultOf(file, target) {
  if (target.startsWith('core/dialects/') && /^(adapters|storage)\//.test(file))
    return 'only cli may know the dialects';
  for (const [parent, rows] of Object.entries(LAYERS)) {
    if (!file.startsWith(parent) || !target.startsWith(parent)) continue;
    const [from, to] = [file, target].map((path) => path.slice(parent.length).split('/')[0]);
    if (from === to) continue;
    const [upper, lower] = [from, to].map((name) => rows.findIndex((row) => row.split(' ').includes(name)));
    if (upper < 0 || lower < 0) return `${parent}${upper < 0 ? from : to} has no row in scripts/check-imports.mjs`;
    if (upper >= lower) return `${parent}${from} may not import ${parent}${to}`;
  }
  return undefined;
}

const files = LAYERS[''].flatMap((top) =>
  readdirSync(top, { recursive: true }).flatMap((name) =>
    name.endsWith('.ts') ? `${top}/${name.replaceAll('\\', '/')}` : [],
  ),
);
for (const file of files) {
  for (const [, path] of readFileSync(file, 'utf8').matchAll(
    /(?:from |import\(|import )'(?:thread:)?(\.[^']+\.ts)'/g,
  )) {
    const fault = faultOf(file, posix.join(posix.dirname(file), path));
    if (!fault) continue;
    console.error(`${file} imports ${path}: ${fault}`);
    process.exitCode = 1;
  }
}
