import { describe, expect, it } from 'vitest';
import { dumpText } from '../../../core/response/pages/dump.ts';
import { errorPage } from '../../../core/response/pages/error-page.ts';
import { formatBytes } from '../../../core/response/pages/layout.ts';
import { asksForJson, listingHtml, listingJson } from '../../../core/response/pages/listing.ts';
import { prometheusText } from '../../../core/response/pages/prometheus.ts';
import { statusHtml } from '../../../core/response/pages/status-page.ts';
import { COUNTERS } from '../../../core/response/statistics.ts';

const entry = (name, size = 0, modified = 1, kind = 'file') => ({ name, info: { kind, size, modified } });
const json = (entries, query) => JSON.parse([...listingJson('/d/', entries, query)].join(''));

describe('listings', () => {
  const entries = [entry('b10', 1, 3), entry('B9', 3, 1), entry('a', 2, 2), entry('z', 4096, 9, 'directory')];

  it.each([
    [undefined, 'z,a,B9,b10'],
    ['sort=nonsense&order=desc', 'z,b10,B9,a'],
    ['sort=size', 'z,b10,a,B9'],
    ['order=desc&sort=modified', 'z,b10,a,B9'],
  ])('sorts for %s, folders first', (query, expected) => {
    expect(
      json(entries, query)
        .entries.map(({ name }) => name)
        .join(),
    ).toBe(expected);
  });

  it('gives JSON for any name and time', () => {
    expect(json([])).toEqual({ path: '/d/', entries: [] });
    expect(json([entry('caf\udce9:1', 5, 1e20)]).entries).toEqual([
      { name: 'café:1', href: './caf%E9:1', type: 'file', size: 5, modified: null },
    ]);
    expect(['a=1&format=json', 'xformat=json', undefined].map(asksForJson)).toEqual([true, false, false]);
  });

  it('gives 50,000 entries in order and in small pieces', () => {
    const many = Array.from({ length: 50_000 }, (_, index) => entry(`f${(index * 7919) % 50_000}`));
    expect(json(many.slice(0, 5000)).entries).toHaveLength(5000);
    const pieces = [...listingHtml('/', many, undefined)];
    expect(Math.max(...pieces.map((piece) => piece.length))).toBeLessThan(32_768);
    expect(
      pieces
        .join('')
        .match(/(?<=href="f)\d+/g)
        .join(),
    ).toBe(many.map((_, index) => index).join());
  });
});

it('shows sizes as people read them', () => {
  expect([0, 1023, 1024, 10_240, 1_048_575].map(formatBytes)).toEqual([
    '0 B',
    '1023 B',
    '1.0 KiB',
    '10 KiB',
    '1.0 MiB',
  ]);
});

it('links a redirect only to the web', () => {
  const page = (location) => errorPage({ status: 302, phrase: 'Found', admin: 'ops@site.test', location });
  for (const location of ['/a?b:c', 'https://site.test/', 'page.html'])
    expect(page(location)).toContain(`href="${location}"`);
  for (const location of ['javascript:x', ' javascript:x', 'data:text/html,x'])
    expect(page(location)).not.toContain('href');
  expect(page('/')).toContain('ops@site.test');
});

describe('statistics', () => {
  const throttle = { pattern: '<"\\', minimum: 0, maximum: 2048, rate: 1024, senders: 3 };
  const statistics = {
    ...Object.fromEntries(COUNTERS.map((name) => [name, 2])),
    ...{
      requests: 1_234_567,
      maxConnections: 60,
      uptimeSeconds: 3700,
      statuses: { 200: 5 },
      throttles: [throttle, throttle],
    },
  };

  it('are a page', () => {
    for (const text of ['1,234,567', 'Uptime 1 h 1 min', '50.0%', '&lt;&quot;'])
      expect(statusHtml(statistics)).toContain(text);
  });

  it('are Prometheus text, with no series twice', () => {
    const samples = prometheusText(statistics).match(/^[^#\n].*/gm);
    for (const sample of samples) expect(sample).toMatch(/^anyhttpd_[a-z_]+(\{(\w+="([^"\\]|\\.)*",?)+\})? [\d.]+$/);
    expect(new Set(samples.map((sample) => sample.replace(/ \S+$/, ''))).size).toBe(samples.length);
    expect(samples).toContain('anyhttpd_responses_total{code="200"} 5');
  });

  it('are a dump with a map of the slots', () => {
    expect(dumpText(statistics)).toMatch(/^Uptime: 3700 seconds\n.*\nrrWWFF--\.{42}\n\.{10}\n/s);
  });
});
