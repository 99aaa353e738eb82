import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

// npm run fuzz -- [MINUTES [FOLDER]]. Runs the property tests, or those under FOLDER, with new seeds until the time is
// up or one fails.

const RUNS = '20000';
const TEST_MILLISECONDS = 30 * 60_000;
const deadline = Date.now() + Number(process.argv[2] ?? 10) * 60_000;
const folder = process.argv[3] ?? 'test';
const files = readdirSync(folder, { recursive: true }).flatMap((name) =>
  name.endsWith('.property.test.ts') ? [join(folder, name)] : [],
);

do {
  const seed = process.env.FUZZ_SEED ?? String(Math.floor(Math.random() * 2 ** 31));
  console.log(`FUZZ_SEED=${seed}`);
  const env = { FUZZ_RUNS: RUNS, ...process.env, FUZZ_SEED: seed };
  const words = ['node_modules/vitest/vitest.mjs', 'run', `--testTimeout=${TEST_MILLISECONDS}`, ...files];
  const { status } = spawnSync(process.execPath, words, { env, stdio: 'inherit' });
  if (status !== 0) process.exit(1);
} while (Date.now() < deadline && !process.env.FUZZ_SEED);
