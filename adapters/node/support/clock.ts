import { performance } from 'node:perf_hooks';

let origin = performance.timeOrigin;

/** Milliseconds since 1970, to the microsecond. */
export function now(): number {
  return origin + performance.now();
}

/** Follows the system clock when it is set. */
export function adjustClock(): void {
  const error = Date.now() - now();
  if (Math.abs(error) > 2) origin += error;
}
