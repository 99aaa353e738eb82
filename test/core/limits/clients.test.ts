import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ClientCounts } from '../../../core/limits/client-counts.ts';
import { clientKey } from '../../../core/limits/client-key.ts';
import { CLIENTS_REMEMBERED, RequestRates } from '../../../core/limits/request-rates.ts';
import { holds } from '../../support/properties.ts';

describe('a client', () => {
  it.each([
    ['2001:db8:1:2::1', '2001:DB8:1:2:ffff:ffff:ffff:ffff'],
    ['192.0.2.7', '::ffff:192.0.2.7'],
    ['192.0.2.7', '::ffff:c000:207'],
    ['fe80::1%eth0', 'fe80::2'],
  ])('is the same at %s and %s', (one, other) => {
    expect(clientKey(one)).toBe(clientKey(other));
  });

  it.each([
    ['2001:db8:1:2::1', '2001:db8:1:3::1'],
    ['::ffff:192.0.2.7', '::ffff:192.0.2.8'],
    ['::1', '::ffff:192.0.2.8'],
  ])('differs at %s and %s', (one, other) => {
    expect(clientKey(one)).not.toBe(clientKey(other));
  });
});

describe('RequestRates', () => {
  it('gives the burst at once and then the rate, and a refusal costs nothing', () => {
    const rates = new RequestRates();
    const at = (time) => rates.take('192.0.2.1', 0.25, 2, time);
    expect([0, 0, 0, 1000, 3999, 4000, 4000].map(at)).toEqual([0, 0, 4, 3, 1, 0, 4]);
  });

  it("takes one second's requests for the burst when none is set", () => {
    const rates = new RequestRates();
    expect([1, 2, 3, 4].map(() => rates.take('192.0.2.1', 2.5, 0, 0))).toEqual([0, 0, 0, 1]);
    expect([1, 2].map(() => rates.take('192.0.2.1', 0.1, 0, 0))).toEqual([0, 10]);
  });

  it('does not punish a client when the clock is set back', () => {
    const rates = new RequestRates();
    expect([3_600_000, 0, 0, 1000].map((time) => rates.take('192.0.2.1', 1, 2, time))).toEqual([0, 0, 1, 0]);
  });

  it('never admits more than the burst and the rate allow', () => {
    const pauses = fc.array(fc.integer({ min: 0, max: 400 }), { maxLength: 200, size: 'max' });
    holds(
      fc.property(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 20 }), pauses, (rate, burst, gaps) => {
        const rates = new RequestRates();
        let [time, admitted] = [0, 0];
        for (const gap of gaps) {
          time += gap;
          if (rates.take('192.0.2.1', rate, burst, time) === 0) admitted += 1;
        }
        expect(admitted).toBeLessThanOrEqual(burst + (rate * time) / 1000);
      }),
      100,
    );
  });

  it('stays bounded over all rates, and keeps hold of a client that goes on asking', () => {
    const rates = new RequestRates();
    let admitted = 0;
    for (let count = 0; count < 5 * CLIENTS_REMEMBERED; count += 1) {
      rates.take(`10.${count >> 16}.${(count >> 8) & 255}.${count & 255}`, 1 + (count % 3), 1, 0);
      if (count % 1000 === 0 && rates.take('192.0.2.1', 1, 1, 0) === 0) admitted += 1;
    }
    expect(admitted).toBe(1);
    expect(rates.size).toBeLessThanOrEqual(2 * CLIENTS_REMEMBERED);
  });
});

it('ClientCounts refuses a client at its limit until it leaves, and no other', () => {
  const counts = new ClientCounts();
  const enter = (address) => counts.enter(address, 2);
  expect(['2001:db8::1', '2001:db8::2', '2001:db8::3', '192.0.2.1'].map(enter)).toEqual([true, true, false, true]);
  counts.leave('2001:db8::1');
  expect(['2001:db8::4', '2001:db8::5'].map(enter)).toEqual([true, false]);
  expect(counts.refused).toBe(2);
});
