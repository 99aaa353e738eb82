import { once } from 'node:events';
import { connect } from 'node:http2';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { block, fieldsFor, frame, framesIn, get, OPENING, post, settings, uint32 } from '../../support/http2.ts';
import { cutAt, holds } from '../../support/properties.ts';
import { converse, drive } from './driver.ts';

const VISIBLE = Array.from({ length: 256 }, (_, code) => String.fromCharCode(code)).filter((text) =>
  /[!-~\x80-\xff]/.test(text),
);
// nghttp2 uses its Huffman code only where that is shorter, so rare bytes need common ones around them.
const value = fc
  .tuple(fc.array(fc.constantFrom(...VISIBLE), { maxLength: 12 }), fc.constantFrom(0, 1, 120, 1500))
  .map(([bytes, count]) => `${'e'.repeat(count)}${bytes.join('')}0`);
const name = fc.constantFrom('accept', 'user-agent', 'via', 'x-a', 'x-b', 'www-authenticate', `x-${'long'.repeat(40)}`);
const request = fc.tuple(fc.dictionary(name, value, { maxKeys: 6 }), fc.constantFrom(0, 0, 1, 70_000));

it("reads what Node's client sends, and is understood by it", async () => {
  const property = fc.asyncProperty(
    fc.array(request, { minLength: 1, maxLength: 8 }),
    fc.constantFrom(0, 100, 4096),
    async (sent, headerTableSize) => {
      const server = drive(
        (bytes) => setImmediate(() => socket.push(bytes)),
        ({ headers }) => headers.slice(1),
      );
      const socket = new Duplex({
        read() {},
        write: (bytes, _, done) => done(server.receive(bytes) ? null : new Error('GOAWAY')),
      });
      const client = connect('https://localhost', { createConnection: () => socket, settings: { headerTableSize } });
      const replies = await Promise.all(
        sent.map(async ([headers, size]) => {
          const stream = client.request({ ':method': 'POST', ...headers }).end('x'.repeat(size));
          return (await once(stream, 'response'))[0];
        }),
      );
      client.destroy();
      for (const [index, [headers, size]] of sent.entries()) {
        expect(server.requests[index].headers).toEqual([['host', 'localhost:443'], ...Object.entries(headers)]);
        expect(server.requests[index].body).toHaveLength(size);
        expect(Object.entries(replies[index])).toEqual([[':status', 200], ...Object.entries(headers)]);
      }
    },
  );
  await holds(property, 60);
});

const id = fc.constantFrom(0, 1, 1, 3, 3, 5, 2);
const anyFrame = fc.oneof(
  fc.tuple(id, fc.constantFrom('/', '/hold')).map(([number, path]) => get(number, path)),
  fc.tuple(id, fc.constantFrom([], [['content-length', '2']])).map(([number, more]) => post(number, '/', ...more)),
  fc
    .tuple(id, fc.nat(1), fc.constantFrom('', 'a', 'ab'))
    .map(([number, end, data]) => frame('DATA', end, number, data)),
  id.map((number) =>
    Buffer.concat([
      frame('HEADERS', 1, number, '\x82'),
      frame('CONTINUATION', 4, number, block(fieldsFor('/').slice(1), '@')),
    ]),
  ),
  fc
    .tuple(fc.constantFrom('RST_STREAM', 'WINDOW_UPDATE'), id, fc.nat())
    .map(([type, number, word]) => frame(type, 0, number, uint32(word))),
  fc.tuple(fc.nat(7), fc.nat()).map((pair) => settings(pair)),
  fc.tuple(fc.nat(10), fc.nat(255), id, fc.uint8Array({ maxLength: 12 })).map((parts) => frame(...parts)),
);

it('answers any frames with whole frames, the same however they are cut', () => {
  const damage = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(255)), { maxLength: 2 });
  const cuts = fc.array(fc.noBias(fc.nat()), { maxLength: 6 });
  const property = fc.property(fc.array(anyFrame, { maxLength: 8 }), damage, cuts, (frames, changes, places) => {
    const input = Buffer.concat(frames);
    for (const [place, byte] of changes) input[place % input.length] = byte;
    const bytes = Buffer.concat([OPENING, input]);
    const whole = converse([bytes]);
    const answers = framesIn(whole.output);
    expect(answers.reduce((sum, { payload }) => sum + 9 + payload.length, 0)).toBe(whole.output.length);
    expect(answers.at(-1).type === 'GOAWAY').toBe(!whole.isSound);
    for (const { target, headers } of whole.requests) expect(target + headers.flat().join('')).not.toMatch(/[\0\r\n]/);
    expect(converse(cutAt(bytes, places))).toEqual(whole);
  });
  holds(property, 1500);
});
