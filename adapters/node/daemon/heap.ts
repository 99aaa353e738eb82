/** Node does not promise that a V8 flag set after the start is safe, so it is done only where the tests run. */
const TESTED_VERSIONS = [20, 24];

/** Left to itself, V8 lets garbage take several times the memory that is in use, which gains a server nothing. */
export function keepHeapSmall(version = process.versions.node): void {
  if (!TESTED_VERSIONS.includes(Number.parseInt(version, 10))) return;
  const v8 = process.getBuiltinModule('node:v8');
  v8.setFlagsFromString('--semi-space-growth-factor=1');
  v8.setFlagsFromString('--heap-growing-percent=50');
}
