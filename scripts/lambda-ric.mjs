// Runs the Lambda's tests under AWS's own runtime client. That takes minutes to compile, and needs
// cmake, g++, make and xz, so it is installed here on first use and not with the package.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';

const VERSION = '4.0.2';
const prefix = resolve('.cache/lambda-ric');
const client = `${prefix}/node_modules/aws-lambda-ric`;

function run(program, words, options) {
  const { status, error } = spawnSync(program, words, { stdio: 'inherit', ...options });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

if (!existsSync(`${client}/rapid-client.node`)) {
  console.log(`Compiling aws-lambda-ric ${VERSION} in ${prefix}`);
  mkdirSync(prefix, { recursive: true });
  writeFileSync(`${prefix}/package.json`, JSON.stringify({ dependencies: { 'aws-lambda-ric': VERSION } }));
  run('nice', ['npm', 'install', '--prefix', prefix, '--no-audit', '--no-fund', '--ignore-scripts=false']);
}

const tests = ['lambda/lambda', 'edge/parity', 'edge/large'].map((name) => `test/adapters/${name}.test.ts`);
run('npx', ['vitest', 'run', ...tests], { env: { ...process.env, LAMBDA_RUNTIME_CLIENT: `${client}/index.mjs` } });
