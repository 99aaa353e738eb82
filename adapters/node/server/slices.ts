import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MILLISECONDS = 5;

/** Runs a long computation a few milliseconds at a time, so that requests are served in between. */
export async function inSlices<Result>(steps: Generator<void, Result>): Promise<Result> {
  for (let deadline = 0; ; ) {
    const step = steps.next();
    if (step.done) return step.value;
    if (performance.now() < deadline) continue;
    await nextTurn();
    deadline = performance.now() + SLICE_MILLISECONDS;
  }
}
