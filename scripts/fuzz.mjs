import { spawnSync } from 'node:child_process';

// npm run fuzz -- [MINUTES]. Runs every property test with new seeds until the time is up or one fails.

const RUNS = '20000';
const TEST_MILLISECONDS = 30 * 60_000;
const deadline = Date.now() + Number(process.argv[2] ?? 10) * 60_000;

do {
  const seed = process.env.FUZZ_SEED ?? String(Math.floor(Math.random() * 2 ** 31));
  console.log(`FUZZ_SEED=${seed}`);
  const env = { FUZZ_RUNS: RUNS, ...process.env, FUZZ_SEED: seed };
  const words = ['node_modules/vitest/vitest.mjs', 'run', `--testTimeout=${TEST_MILLISECONDS}`, '.property.test'];
  const { status } = spawnSync(process.execPath, words, { env, stdio: 'inherit' });
  if (status !== 0) process.exit(1);
} while (Date.now() < deadline && !process.env.FUZZ_SEED);
