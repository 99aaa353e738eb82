import fc from 'fast-check';
import { END_OF_BODY, RequestParser } from '../../../core/http1/request-parser.ts';
import { Fault } from '../../../core/http1/syntax.ts';
import { textOf } from '../../support/properties.ts';

export const STRICT = { headBytes: 16_384, headers: 256, lenient: false };
export const LENIENT = { ...STRICT, lenient: true };

const latin1 = (bytes, start = 0, end = bytes.length) => Buffer.from(bytes.subarray(start, end)).toString('latin1');

/** The whole messages in a stream that comes in these pieces, each with where it ends, and the fault that stopped it. */
export function parse(pieces, limits = STRICT) {
  const parser = new RequestParser(latin1);
  const messages = [];
  let [fed, open] = [0, undefined];
  for (const piece of [pieces].flat()) {
    const lent = Buffer.from(`${piece}\r\n\r\nlent`, 'latin1');
    parser.feed(lent, piece.length);
    fed += piece.length;
    for (;;) {
      const next = open ? parser.readBody(limits) : parser.readHead(limits);
      if (next === undefined) break;
      if (next instanceof Fault) return { messages, open, fault: next };
      if (next instanceof Uint8Array) open.body += latin1(next);
      else if (next !== END_OF_BODY) {
        const { method, target, version, keepAlive } = next;
        open = { method, target, version, keepAlive, headers: next.list(), body: '' };
      }
      if (parser.isInBody) continue;
      messages.push({ ...open, end: fed - parser.unreadBytes });
      open = undefined;
    }
    parser.keep();
    lent.fill('!');
  }
  return { messages, open, fault: undefined };
}

const FIELDS = [
  ...['Host: a', 'host:b', 'Accept:   text/html  ', 'X-Empty:', 'X-Odd: \tcaf\xc3\xa0', "X-`|~!'*^: x", 'Cookie: a=1'],
  ...[
    'Connection: keep-alive',
    'Connection: close',
    'connection: Keep-Alive, TE',
    'Connection: Upgrade',
    'Upgrade: ws',
  ],
  ...['Expect: 100-continue', 'TE: chunked', 'Content-Lengths: 9', 'Transfer_Encoding: chunked'],
];
const LIKE_A_REQUEST = 'GET /inner HTTP/1.1\r\nHost: a\r\n\r\n';
const content = textOf(['a', '\r\n', '0\r\n\r\n', '\0', '\xff', LIKE_A_REQUEST], 4);
const extension = fc.constantFrom('', '', '', ';a', ';a=b', ';a="b;\\""', ' ; a = b', ' ');
const chunk = fc
  .tuple(content.filter(Boolean), extension, fc.constantFrom('', '', '00'))
  .map(([data, more, zeros]) => `${zeros}${data.length.toString(16)}${more}\r\n${data}\r\n`);
const body = fc.oneof(
  fc.constant([[], '']),
  content.map((data) => [[`Content-Length: ${data.length}`], data]),
  fc
    .tuple(
      fc.array(chunk, { maxLength: 3 }),
      fc.constantFrom('', '', 'Sum: 1\r\n'),
      fc.constantFrom('chunked', 'Chunked'),
    )
    .map(([chunks, trailer, name]) => [[`Transfer-Encoding: ${name}`], `${chunks.join('')}0\r\n${trailer}\r\n`]),
);
const message = fc
  .tuple(
    fc.constantFrom('GET', 'GET', 'POST', 'HEAD', 'OPTIONS', 'M-SEARCH'),
    fc.constantFrom('/', '/a/b.txt?c=%20#d', '*', 'http://a:1/b', '//"<{'),
    fc.constantFrom('1.1', '1.1', '1.1', '1.1', '1.0'),
    fc.array(fc.constantFrom(...FIELDS), { maxLength: 4 }),
    body,
    fc.nat(4),
  )
  .map(([method, target, version, fields, [framing, data], place]) =>
    [`${method} ${target} HTTP/${version}`, ...fields.toSpliced(place, 0, ...framing), '', data].join('\r\n'),
  );

const NOISE = [
  ...[
    '\r',
    '\n',
    '\r\n',
    ' ',
    '\t',
    ':',
    ';',
    ',',
    '"',
    '\\',
    '\0',
    '\v',
    '\x7f',
    '\xa0',
    '+',
    '-',
    '0',
    '1',
    'f',
    '0x',
  ],
  ...[
    'Content-Length: 1\r\n',
    'Content-Length: 0\r\n',
    'Transfer-Encoding: chunked\r\n',
    'chunked',
    'identity, ',
    'close',
  ],
  'ffffffffffffffff',
];
const noise = fc.oneof(
  { weight: 3, arbitrary: textOf(NOISE, 2) },
  { weight: 1, arbitrary: fc.integer({ min: 0, max: 255 }).map((byte) => String.fromCharCode(byte)) },
);

/** Half of the edits land beside a line end, a colon or a blank, where a parser decides something. */
function edit(text, [place, isAtSeam, removed, added]) {
  const seams = [...text.matchAll(/(?<=[\n: ;])|(?=[\r\n:])/g)].map(({ index }) => index);
  const at = isAtSeam && seams.length > 0 ? seams[place % seams.length] : place % (text.length + 1);
  return text.slice(0, at) + added + text.slice(at + removed);
}

/** A few requests in a row, well formed or damaged in up to three places. */
export const stream = fc
  .tuple(
    fc.array(message, { minLength: 1, maxLength: 3 }),
    fc.array(fc.tuple(fc.noBias(fc.nat()), fc.boolean(), fc.nat(2), noise), { maxLength: 3 }),
  )
  .map(([messages, edits]) => edits.reduce(edit, messages.join('')));
