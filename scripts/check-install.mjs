// Installs the last commit outside the checkout in each way that a user might, and serves a folder with it.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

const LONGEST_STEP_MILLISECONDS = 600_000;
const LONGEST_SERVE_MILLISECONDS = 60_000;
const PAGE = '<p>Installed.'.repeat(100);

const checkout = fileURLToPath(new URL('..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'anyhttpd-install-'));
// What `npm run` exports would point the installs back at the checkout.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
);
const ownPath = process.env.PATH.split(delimiter).filter((folder) => !folder.includes('node_modules/.bin'));
const env = {
  ...Object.fromEntries(inherited),
  PATH: [join(scratch, 'bin'), ...ownPath].join(delimiter),
  NO_COLOR: '1',
};

function write(path, content, mode) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
}

async function run(cwd, program, ...words) {
  try {
    await promisify(execFile)(program, words, { cwd, env, timeout: LONGEST_STEP_MILLISECONDS });
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout ?? ''}`);
  }
}

function hideCompilers() {
  for (const name of ['cc', 'c++', 'gcc', 'g++', 'clang', 'clang++', 'make', 'cmake']) {
    write(join(scratch, 'bin', name), '#!/bin/sh\necho "$0: the install must need no compiler" >&2\nexit 1\n', 0o755);
  }
}

/** Packs in a clone, since packing builds afresh and the checkout's dist may be in use. */
async function pack() {
  const clone = join(scratch, 'clone');
  await run(scratch, 'git', 'clone', '--quiet', checkout, clone);
  symlinkSync(join(checkout, 'node_modules'), join(clone, 'node_modules'));
  await run(clone, 'npm', 'pack', '--pack-destination', scratch);
  const { name, version } = JSON.parse(readFileSync(join(clone, 'package.json'), 'utf8'));
  return join(scratch, `${name}-${version}.tgz`);
}

async function install(name, ...words) {
  const project = join(scratch, name);
  write(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  write(join(project, 'site/index.html'), PAGE);
  await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...words);
  assert(!existsSync(join(project, 'node_modules/wrangler')), 'wrangler was installed with the package');
  return project;
}

async function checkServes(project, what) {
  const options = { cwd: project, env, detached: true, stdio: ['ignore', 'pipe', 'inherit'] };
  const server = spawn('npx', ['--offline', '--no', '--', 'anyhttpd', 'site', '-p', '0'], options);
  const closed = once(server, 'close');
  // The whole group, as npx runs the server as its child.
  const stop = () => server.exitCode === null && process.kill(-server.pid, 'SIGKILL');
  const timer = setTimeout(stop, LONGEST_SERVE_MILLISECONDS);
  try {
    for await (const line of createInterface({ input: server.stdout })) {
      const port = /localhost:(\d+)/.exec(line)?.[1];
      if (!port) continue;
      assert.equal(await (await fetch(`http://127.0.0.1:${port}/`)).text(), PAGE);
      return console.log(`ok  serves a folder, ${what}`);
    }
    assert.fail(`the server did not start, ${what}`);
  } finally {
    clearTimeout(timer);
    stop();
    server.stdout.resume();
    await closed;
  }
}

async function checkExports(project) {
  const { exports } = JSON.parse(readFileSync(join(project, 'node_modules/anyhttpd/package.json'), 'utf8'));
  const names = Object.keys(exports).flatMap((path) => (exports[path].types ? `anyhttpd${path.slice(1)}` : []));
  const lines = names.flatMap((name, index) => [
    `import * as module${index} from '${name}';`,
    `export const typed${index}: keyof typeof module${index} = Object.keys(module${index})[0] as never;`,
    `if (!typed${index}) throw new Error('${name} exports nothing');`,
  ]);
  write(join(project, 'program.ts'), lines.join('\n'));
  const compiler = join(checkout, 'node_modules/typescript/bin/tsc');
  const types = ['--types', 'node', '--typeRoots', join(checkout, 'node_modules/@types')];
  const settings = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--lib', 'es2023', ...types];
  await run(project, process.execPath, compiler, ...settings, 'program.ts');
  await run(project, process.execPath, 'program.js');
  console.log(`ok  a TypeScript program imports ${names.join(', ')}`);
}

async function fromTarball() {
  const tarball = await pack();
  const whole = await install('whole', tarball);
  await checkServes(whole, 'from npm pack');
  await checkExports(whole);
  const lean = await install('lean', '--omit=optional', tarball);
  assert(!existsSync(join(lean, 'node_modules/koffi')), 'koffi was installed although it is optional');
  await checkServes(lean, 'without optional dependencies');
  for (const scope of ['@aws-sdk', '@smithy']) rmSync(join(whole, 'node_modules', scope), { recursive: true });
  await checkServes(whole, 'with the AWS SDK deleted');
}

async function fromGit() {
  await checkServes(await install('git', `git+${pathToFileURL(checkout).href.replace(/\/$/, '')}`), 'from a git URL');
}

hideCompilers();
const failures = (await Promise.allSettled([fromTarball(), fromGit()])).filter(({ status }) => status === 'rejected');
rmSync(scratch, { recursive: true, force: true });
for (const { reason } of failures) console.error(`FAIL  ${reason.message}`);
process.exitCode = failures.length > 0 ? 1 : 0;
