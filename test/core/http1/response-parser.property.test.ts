import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ResponseParser } from '../../../core/http1/response-parser.ts';

const decode = (bytes, start, end) => bytes.toString('latin1', start, end);

function parse(text, cuts = [], method = 'GET') {
  const parser = new ResponseParser(decode, method);
  const ends = [...cuts.map((cut) => cut % (text.length + 1)).sort((left, right) => left - right), text.length];
  let body = '';
  for (const [index, end] of ends.entries()) {
    body += parser.read(Buffer.from(text.slice(ends[index - 1] ?? 0, end), 'latin1')).toString('latin1');
  }
  return { head: parser.head, fault: parser.fault, isDone: parser.isDone, body };
}

const cuts = fc.array(fc.nat());
const CHUNKED = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n';

it('joins any chunks, and is done only with the last byte', () => {
  fc.assert(
    fc.property(fc.array(fc.string({ minLength: 1 })), cuts, (chunks, places) => {
      const framed = chunks.map((chunk) => `${chunk.length.toString(16)};x=y\r\n${chunk}\r\n`);
      const text = `${CHUNKED}${framed.join('')}0\r\nSum: 1\r\n\r\n`;
      expect(parse(text, places)).toMatchObject({ body: chunks.join(''), isDone: true, fault: undefined });
      expect(parse(text.slice(0, (places[0] ?? 0) % text.length)).isDone).toBe(false);
    }),
  );
});

it('reads anything the same however it is cut, and lets no control character into a head', () => {
  const lines = [
    'HTTP/1.1 103 Hints',
    'Content-Length: 3',
    'Transfer-Encoding: chunked',
    'A : b',
    ' c',
    '',
    '',
    '3',
    '0',
  ];
  const part = fc.tuple(
    fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...lines) }, { weight: 1, arbitrary: fc.string() }),
    fc.constantFrom('\r\n', '\r\n', '\r\n', '\r\n', '\n', '\r', '\0'),
  );
  fc.assert(
    fc.property(fc.array(part), cuts, (parts, places) => {
      const text = `HTTP/1.1 200 OK\r\n${parts.flat().join('')}`;
      const whole = parse(text);
      expect(parse(text, places)).toEqual(whole);
      expect(whole.head?.headers.flat().join('') ?? '').not.toMatch(/[\0\r\n]/);
    }),
    { numRuns: 500 },
  );
});

it.each([
  ['HTTP/1.1 200 OK\r\nContent-Length: 0', Number.POSITIVE_INFINITY],
  ['HTTP/1.1 204 No Content\r\nKeep-Alive: timeout=2, max=9', 2],
  ['HTTP/1.1 200 OK\r\nContent-Length: 0\r\nConnection: Close', 0],
  ['HTTP/1.0 200 OK\r\nContent-Length: 0', 0],
  ['HTTP/1.0 200 OK\r\nContent-Length: 0\r\nConnection: Keep-Alive', Number.POSITIVE_INFINITY],
  ['HTTP/1.1 200', 0],
])('knows how long the connection lasts after %j', (head, seconds) => {
  expect(parse(`${head}\r\n\r\n`).head.keepAliveSeconds).toBe(seconds);
});

it.each([
  'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n',
  'HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n',
  'HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n',
  `${CHUNKED}1\r\nab\r\n`,
  'HTTP/1.1 100 Continue\r\n\r\n'.repeat(3000),
])('refuses a doubtful response (%#)', (text) => {
  expect(parse(text).fault).toBeTypeOf('string');
});
