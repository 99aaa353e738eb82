import { spawnSync } from 'node:child_process';
import { it } from 'vitest';

function has(need) {
  if (need === 'root') return process.getuid?.() === 0;
  return spawnSync('sh', ['-c', 'command -v "$0" || test -e "$0"', need]).status === 0;
}

/** `it`, for a test that needs root, a program or a path. It skips by name without them, except in CI. */
export function itNeeds(...needs) {
  const missing = needs.filter((need) => !has(need));
  if (missing.length === 0 || process.env.CI) return it;
  return (name, body) => it.skip(`${name} (needs ${missing.join(', ')})`, body);
}
