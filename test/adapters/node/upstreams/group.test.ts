import { afterEach, expect, it, vi } from 'vitest';
import { Group } from '../../../../adapters/node/upstreams/group.ts';
import { Upstream } from '../../../../adapters/node/upstreams/upstream.ts';

afterEach(() => vi.useRealTimers());

it('lets one request try an upstream after its rest', () => {
  vi.useFakeTimers();
  const [a, b] = ['unix:/a', 'unix:/b'].map((name) => new Upstream(name, {}));
  const group = new Group([a, b]);
  const turns = () => [1, 2, 3, 4].map(() => group.choose([]).name.at(-1)).join('');
  a.rest();
  vi.advanceTimersByTime(9000);
  expect(turns()).toBe('bbbb');
  vi.advanceTimersByTime(1001);
  expect(turns()).toBe('abbb');
  expect([group.choose([b]), group.choose([a, b])]).toEqual([a, undefined]);
});
