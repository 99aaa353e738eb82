import { afterEach, expect, it, vi } from 'vitest';
import { HostName } from '../../../../adapters/node/upstreams/host-name.ts';

afterEach(() => vi.useRealTimers());

it('follows a name that moves, without a wait, and keeps its address when the look-up fails', async () => {
  vi.useFakeTimers();
  let address = '192.0.2.1';
  const lookup = vi.fn((_name, _options, done) =>
    address ? done(null, [{ address, family: 4 }]) : done(new Error('no')),
  );
  const host = new HostName('app.example', 80, lookup);
  const at = (last) => [{ address: `192.0.2.${last}`, port: 80 }];
  expect(await Promise.all([host.endpoints(), host.endpoints()])).toEqual([at(1), at(1)]);
  expect(lookup).toHaveBeenCalledTimes(1);

  address = '192.0.2.2';
  await vi.advanceTimersByTimeAsync(31_000);
  expect(host.endpoints()).toEqual(at(1));
  await vi.advanceTimersByTimeAsync(2000);
  expect(host.endpoints()).toEqual(at(2));

  address = undefined;
  host.doubt();
  await vi.advanceTimersByTimeAsync(1);
  expect([host.endpoints(), lookup.mock.calls.length]).toEqual([at(2), 3]);
});
