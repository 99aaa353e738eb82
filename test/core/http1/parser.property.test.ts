import { createServer } from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { cutAt, holds } from '../../support/properties.ts';
import { LENIENT, parse, STRICT, stream } from './streams.ts';

const oracle = createServer({ requireHostHeader: false });

/** What node:http makes of the first message in this text. */
async function parseWithNode(text) {
  const socket = new Duplex({ read() {}, write: (_, __, done) => done() });
  let [first, error] = [undefined, undefined];
  const arrive = (request, { shouldKeepAlive: keepAlive }) => {
    const { method, url: target, httpVersion: version, rawHeaders } = request.on('error', () => {});
    const headers = rawHeaders.flatMap((name, index) => (index % 2 ? [] : [[name, rawHeaders[index + 1]]]));
    const message = { method, target, version, keepAlive, headers, body: '' };
    first ??= { request, message };
    request.on('data', (piece) => {
      message.body += piece.toString('latin1');
    });
  };
  for (const event of ['request', 'checkContinue', 'checkExpectation'])
    oracle.removeAllListeners(event).on(event, arrive);
  oracle.removeAllListeners('clientError').on('clientError', ({ code, reason }) => {
    error ??= `${code}: ${reason}`;
  });
  oracle.emit('connection', socket);
  socket.push(Buffer.from(text, 'latin1'));
  await nextTurn();
  await nextTurn();
  const message = first?.request.complete ? first.message : undefined;
  const result = { message, error: message ? undefined : error };
  socket.destroy();
  return result;
}

const headOf = (text) => text.replace(/^[\r\n]+/, '').split(/(?<=\n\r?\n)/)[0];
const lineOf = (text) => headOf(text).split('\n')[0];

/** Every way in which a message that this parser takes is refused by node:http. Each has its text and Node's error. */
const ONLY_WE_ACCEPT = {
  'a line of the head ends in LF alone, which nginx takes': (text) => /[^\r]\n/.test(headOf(text)),
  'Node knows a fixed list of methods; here the router gives a 501': (_, error) => /HPE_INVALID_METHOD/.test(error),
  'the router judges the target, and takes 8-bit bytes as nginx does': (_, error) => /HPE_INVALID_URL/.test(error),
  'a blank after the version, or a later HTTP/1, which nginx takes': (text) => !/HTTP\/1\.[01]\r$/.test(lineOf(text)),
  'blanks and any printable text in a chunk extension, which nginx takes': (_, error) =>
    /chunk (ext|size)/i.test(error),
  'RFC 9110 lets a tab follow a value': (text) => /^(content-length|transfer-encoding):.*\t *\r$/im.test(headOf(text)),
};

/** Every way in which node:http takes a message that this parser refuses. Each has the text and the fault's reason. */
const ONLY_NODE_ACCEPTS = {
  'HTTP/0.9 is for LenientRequests, and HTTP/2.0 is not text': (_, reason) => /version|^HTTP\//.test(reason),
  'RFC 9112 calls chunks under HTTP/1.0 faulty framing': (_, reason) => /before HTTP\/1\.1/.test(reason),
  'no transfer coding but chunked is known, and an empty one is doubt': (_, reason) =>
    /coding|end cannot/i.test(reason),
  'a trailer may not speak of framing': (text, reason) =>
    /trailer/.test(reason) && /^(content-l|transfer-e)/im.test(text),
};

/** Node lets `keep-alive` beat `close` in HTTP/1.0, and misses an option that a tab follows. Neither bears on framing. */
function comparable({ keepAlive, end, ...message }, text) {
  const options = message.headers.filter(([name]) => /connection$/i.test(name)).join();
  return /^(connection,(close|keep-alive(, TE)?))?$/i.test(options) && !/connection:.*\t/i.test(text)
    ? { ...message, keepAlive }
    : message;
}

function expectListed(differences, text, detail) {
  const reason = Object.keys(differences).find((name) => differences[name](text, detail));
  expect(reason, `${JSON.stringify(text)}: ${detail}`).toBeDefined();
}

/** After a wish to upgrade, Node hands the rest of the stream over unread, body and all. */
const mayUpgrade = (text) => /^upgrade:/im.test(headOf(text)) && /^connection:.*upgrade/im.test(headOf(text));

it('agrees with node:http on each message and on where it ends', async () => {
  let agreed = 0;
  const property = fc.asyncProperty(stream, async (text) => {
    const { messages, fault } = parse(text);
    let start = 0;
    for (const ours of messages) {
      const own = text.slice(start, ours.end);
      const { message, error } = await parseWithNode(text.slice(start));
      start = ours.end;
      if (mayUpgrade(own)) continue;
      if (!message) expectListed(ONLY_WE_ACCEPT, own, error);
      else {
        expect(comparable(ours, own)).toEqual(comparable(message, own));
        expect((await parseWithNode(own)).message).toEqual(message);
        expect((await parseWithNode(own.slice(0, -1))).message).toBeUndefined();
        agreed += 1;
      }
    }
    const rest = text.slice(start);
    if (!mayUpgrade(rest) && (await parseWithNode(rest)).message) expectListed(ONLY_NODE_ACCEPTS, rest, fault?.reason);
  });
  await holds(property, 3000);
  expect(agreed).toBeGreaterThan(1000);
});

it('gives the same answers however a stream is cut into packets', () => {
  const limits = fc.constantFrom(STRICT, LENIENT, { ...STRICT, headBytes: 64 }, { ...LENIENT, headers: 2 });
  const property = fc.property(stream, limits, fc.array(fc.noBias(fc.nat()), { maxLength: 6 }), (text, limit, cuts) => {
    const whole = parse(text, limit);
    expect(parse(cutAt(text, cuts), limit)).toEqual(whole);
    expect(parse([...text], limit)).toEqual(whole);
  });
  holds(property, 2000);
});

it('frames a message alike with and without LenientRequests', () => {
  const property = fc.property(stream, (text) => {
    const { messages } = parse(text);
    expect(parse(text, LENIENT).messages.slice(0, messages.length)).toEqual(messages);
  });
  holds(property, 2000);
});
