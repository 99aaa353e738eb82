import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';

// Runs the daemon's tests on Node 24, which is installed under a prefix of its own. Build first.

const PREFIX = resolve('.cache/node24');
const NODE = `${PREFIX}/node_modules/node/bin/node`;
const TESTS = ['test/adapters/node'];

if (!existsSync(NODE)) {
  mkdirSync(PREFIX, { recursive: true });
  writeFileSync(`${PREFIX}/package.json`, JSON.stringify({ private: true, dependencies: { node: '24' } }));
  execFileSync('npm', ['install', '--no-audit', '--no-fund'], { cwd: PREFIX, stdio: 'inherit' });
}
execFileSync(NODE, ['--version'], { stdio: 'inherit' });
const chosen = process.argv.slice(2);
execFileSync(NODE, ['node_modules/vitest/vitest.mjs', 'run', ...(chosen.length > 0 ? chosen : TESTS)], {
  stdio: 'inherit',
});
