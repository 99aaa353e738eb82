import { expect, it } from 'vitest';
import { parseHeaders } from '../../../core/site-rules/headers-file.ts';
import { parseRedirects } from '../../../core/site-rules/redirects-file.ts';

it.each([
  ['netlify', 'old /new', /starts with \//],
  ['netlify', '/a b', /expected a target/],
  ['netlify', '/a /b moved', /expected a status/],
  ['netlify', '/a /b 205', /the status is 200/],
  ['netlify', '/a?x=1 /b', /key=value after the path/],
  ['netlify', '/a x /b', /expected key=value/],
  ['netlify', '/n/*.html /b', /must end its segment/],
  ['netlify', '/a/* /b/*', /write :splat/],
  ['netlify', '/100% /b', /broken percent escape/],
  ['netlify', '/a //an.example', /starts with http/],
  ['netlify', '/:host https://:host/', /no placeholder/],
  ['netlify', '/* https://an.example:splat.com/', /no placeholder/],
  ['netlify', '/a https://an.example/ 404', /must be on this site/],
  ['netlify', '/a https://api.example.net/ 200', /proxies to https:\/\/api\.example\.net,/],
  ['netlify', '/a http://api.example/ 200', /proxies to http:\/\/api\.example,/],
  ['netlify', '/a/* 200! Role=admin', /protects nothing/],
  ['netlify', '/a /b 302 Country=de', /Country/],
  ['netlify', '/a /b\x07', /control character/],
  ['netlify', `/${'a'.repeat(20_000)} /b`, /longer than/],
  ['cloudflare', '/a /b 301!', /takes no !/],
  ['cloudflare', '/a /b 404', /status is one of/],
  ['cloudflare', '/a x=1 /b', /a path, a target and a status/],
  ['cloudflare', 'https://a.example/* /b', /cannot name a host/],
  ['cloudflare', '/*/a/* /b', /at most one/],
  ['cloudflare', '/a https://api.example/ 200', /cannot proxy/],
  ['cloudflare', '/* /index.html 200', /as a loop/],
])('skips bad rule %# of _redirects on %s', (dialect, line, message) => {
  const { rules, faults } = parseRedirects(`/first /1\n\n${line}\n/last /2`, dialect, ['https://api.example']);
  expect(faults).toEqual([{ line: 3, message: expect.stringMatching(message) }]);
  expect(rules.map((rule) => rule.from)).toEqual(['/first', '/last']);
});

it.each([
  ['Content-Length: 5', /only the server/],
  ['transfer-encoding: chunked', /only the server/],
  ['Connection: close', /only the server/],
  ['! Content-Length', /only the server/],
  ['! WWW-Authenticate', /only the server/],
  ['Basic-Auth: ann:secret', /use Realm/],
  ['Empty:', /no value/],
  ['Two Words: x', /no header name/],
  ['no colon', /expected "Name: value"/],
  ['*.js\n  Lost: 1', /starts with \//],
  ['assets/*\n  Lost: 1', /starts with \//],
])('skips %j in _headers', (line, message) => {
  const { blocks, faults } = parseHeaders(`/*\n  Kept: 1\n${line}`, 'netlify');
  expect(faults).toEqual([{ line: 3, message: expect.stringMatching(message) }]);
  expect(blocks.map(({ fields, detached }) => [...fields.keys(), ...detached])).toEqual([['kept']]);
});

it('tries few of many rules, and bounds those that it must try in turn', () => {
  const lines = (count, make) => Array.from({ length: count }, (_, number) => make(number)).join('\n');
  const spread = parseRedirects(
    lines(10_000, (n) => `/page/${n} /a\n/folder/${n}/* /b`),
    'netlify',
    [],
  );
  expect(['/page/77', '/folder/77/x', '/other'].map((path) => spread.index.candidates(path).length)).toEqual([1, 1, 0]);
  const crowded = parseRedirects(
    lines(1001, (n) => `/:a/${n} /b`),
    'netlify',
    [],
  );
  expect(crowded.faults).toEqual([{ line: 1001, message: '/ already has 1000 rules with a wildcard' }]);
});
