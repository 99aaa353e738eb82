import { expect } from 'vitest';
import { NULL_DEVICE } from '../../../../adapters/node/cgi/launch.ts';
import { spawnNatively } from '../../../../adapters/node/cgi/spawn-native.ts';
import { calls } from '../../../../adapters/node/system/linux.ts';
import { DEFAULT_POLICY } from '../../../../core/config/defaults.ts';
import { itNeeds } from '../../../support/needs.ts';

itNeeds('/proc/self')('makes up no status for a script that other code has collected', async () => {
  const launch = { command: ['/bin/true'], environment: [], directory: '/', policy: DEFAULT_POLICY };
  const { exited } = spawnNatively(launch, [NULL_DEVICE, NULL_DEVICE, NULL_DEVICE]);
  expect(calls.wait4(-1, new Int32Array(1), 0, new Uint32Array(36))).toBeGreaterThan(0);
  expect(await exited).toEqual({ code: null, signal: null });
});
