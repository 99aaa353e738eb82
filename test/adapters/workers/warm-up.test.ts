import { expect, it } from 'vitest';
import { warmUp } from '../../../adapters/workers/warm-up.ts';

// A sample that only gave errors would warm up nothing, and no visitor's reply would show it.
it('finds the pages, the asset, the listing and the redirect of its sample site', async () => {
  expect(await warmUp()).toEqual([200, 200, 200, 200, 200, 404, 301]);
});
