import fc from 'fast-check';
import { beforeAll, expect, it } from 'vitest';
import { exchange } from '../../../support/client.ts';
import { holds } from '../../../support/properties.ts';
import { head, shell, site } from '../../../support/site.ts';

const FIELDS = [
  ...['Range: bytes=1-3', 'range:bytes=0-0,4-4', 'If-None-Match: *', 'If-Match: "x"', 'Accept-Encoding: gzip'],
  ...['Accept:   application/json  ', 'Cookie: a=1', 'Cookie: b=2', 'X-Empty:', 'Host: again', 'Origin: null'],
  ...['Authorization: Basic YW5uOnNlY3JldA==', 'Connection: keep-alive', 'Connection: Keep-Alive', 'TE: chunked'],
  ...['X-Odd: \tcaf\xe9', 'Content-Length: 0', 'Proxy-Connection: keep-alive', 'Upgrade: h2c', "X-`|~!'*: x"],
];
const TARGETS = [
  '/a.txt',
  '/large.txt',
  '/',
  '/folder',
  '/folder/?x=%zz',
  '/show.cgi/p?a+b',
  '/in/a.txt',
  '/%',
  '/a#b',
  '//"<{',
];

/** The server may close at once after this, and a Node client that writes on then fails before it has read. */
const ENDS_IN_LAST_REQUEST = /HTTP\/1\.0\r\n(?:.+\r\n)*\r\n$/;

const requestText = fc
  .tuple(
    fc.constantFrom('GET', 'HEAD'),
    fc.constantFrom(...TARGETS),
    fc.constantFrom('1.1', '1.1', '1.0'),
    fc.array(fc.constantFrom(...FIELDS), { maxLength: 4 }),
  )
  .map(([method, target, version, fields]) =>
    [`${method} ${target} HTTP/${version}`, 'Host: localhost', ...fields, '\r\n'].join('\r\n'),
  );

/** The clock moves between two exchanges, and a script's output is cut into chunks as it happens to come. */
function comparable(text) {
  return text.replace(/^Date: .*/gm, 'Date').replace(/\r\n[\da-f]+\r\n/g, '');
}

let server;
beforeAll(async () => {
  const files = {
    users: 'ann:secret\n',
    'www/large.txt': 'large '.repeat(20_000),
    'www/folder/b.txt': 'b',
    'www/show.cgi': shell('printf "A: b\\n\\n%s" "$(env | grep -v REMOTE_PORT | sort) $*"'),
  };
  const aliases = 'Control { Alias /in Location @ROOT@/www Realm in UserFile @ROOT@/users }';
  server = await site({ control: 'Listing On Compress On CORS { * }', aliases }, files);
});

it('gives the same replies however the requests are split, and whatever came before', async () => {
  const property = fc.asyncProperty(
    fc.array(requestText, { minLength: 1, maxLength: 4 }),
    fc.array(fc.nat(), { maxLength: 3 }),
    async (requests, cuts) => {
      const text = requests.join('') + head('GET /a.txt', 'Connection: close');
      const inner = cuts
        .map((cut) => cut % text.length)
        .filter((cut) => !ENDS_IN_LAST_REQUEST.test(text.slice(0, cut)));
      const places = [0, ...inner.sort((left, right) => left - right), text.length];
      const pieces = places.slice(1).map((end, index) => text.slice(places[index], end));
      const sendings = [[text], [`${head('POST /a.txt', 'Content-Length: 1')}x${text}`], pieces];
      const [whole, later, split] = await Promise.all(sendings.map((sent) => exchange(server.port, ...sent)));
      expect(whole).toMatch(/^HTTP\/1\.1 \d{3} /);
      expect(comparable(later.slice(later.indexOf('HTTP/1.1 ', 1)))).toBe(comparable(whole));
      expect(comparable(split)).toBe(comparable(whole));
    },
  );
  await holds(property, 300);
});
