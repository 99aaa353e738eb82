import { createServer } from 'node:http';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { beforeAll, expect, it } from 'vitest';
import { recognise } from '../../../../adapters/node/protocols/recognise.ts';
import { DEFAULT_SETTINGS } from '../../../../core/config/defaults.ts';
import { exchange } from '../../../support/client.ts';
import { holds, textOf } from '../../../support/properties.ts';
import { head, shell, site } from '../../../support/site.ts';

const CONNECTION = { settings: DEFAULT_SETTINGS, binding: { server: 0 } };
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

it('gives the same replies in both lanes, however the requests are split', async () => {
  const property = fc.asyncProperty(
    fc.array(requestText, { minLength: 1, maxLength: 4 }),
    fc.array(fc.nat(), { maxLength: 3 }),
    async (requests, cuts) => {
      const text = requests.join('') + head('GET /a.txt', 'Connection: close');
      const places = [0, ...cuts.map((cut) => cut % text.length).sort((left, right) => left - right), text.length];
      const pieces = places.slice(1).map((end, index) => text.slice(places[index], end));
      // A blank line is allowed before a request, and only the general lane takes it.
      const sendings = [[text], [`\r\n${text}`], pieces];
      const [express, general, split] = await Promise.all(sendings.map((sent) => exchange(server.port, ...sent)));
      expect(express).toMatch(/^HTTP\/1\.1 \d{3} /);
      expect(comparable(general)).toBe(comparable(express));
      expect(comparable(split)).toBe(comparable(express));
    },
  );
  await holds(property, 300);
});

const parser = createServer({ requireHostHeader: false });

function parseWithNode(bytes) {
  return new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (_, __, done) => done() });
    const finish = (result) => {
      parser.removeAllListeners('request').removeAllListeners('clientError');
      socket.destroy();
      resolve(result);
    };
    parser.on('clientError', (error) => finish(error.code));
    parser.on('request', (request, { shouldKeepAlive: keepAlive }) => {
      const { method, url: target, httpVersion: version, rawHeaders: headers } = request;
      setImmediate(() => finish({ method, target, version, headers, keepAlive, complete: request.complete }));
    });
    parser.emit('connection', socket);
    socket.push(bytes);
  });
}

it('takes into the express lane only what node:http reads the same way', async () => {
  const noise = fc.oneof(
    textOf(
      ['\r', '\n', '\r\n', ' ', '\t', ':', '\0', '\x7f', '\xff', 'close', ',', '#', '?', 'Content-Length: 1\r\n'],
      2,
    ),
    fc.integer({ min: 0, max: 255 }).map((byte) => String.fromCharCode(byte)),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), noise), { maxLength: 2 });
  let taken = 0;
  const property = fc.asyncProperty(requestText, edits, async (original, changes) => {
    const text = changes.reduce((sum, [place, removed, added]) => {
      const at = place % sum.length;
      return sum.slice(0, at) + added + sum.slice(at + removed);
    }, original);
    const bytes = Buffer.from(text, 'latin1');
    const request = recognise(bytes, 0, bytes.length, CONNECTION);
    if (!request) return;
    taken += 1;
    const { method, target, version, keepAlive } = request;
    const expected = { method, target, version, keepAlive, headers: request.list().flat(), complete: true };
    expect(await parseWithNode(bytes.subarray(0, request.size))).toEqual(expected);
    for (const [name, value] of request.list().filter(([name]) => /^[a-z-]+$/i.test(name))) {
      expect(request.get(name.toLowerCase())).toContain(value);
    }
  });
  await holds(property, 10_000);
  expect(taken).toBeGreaterThan(0);
});
