import { describe, expect, it } from 'vitest';
import { LENIENT, parse, STRICT } from './streams.ts';

const post = (...fields) => `POST / HTTP/1.1\r\n${fields.join('\r\n')}\r\n\r\n`;
const chunked = (text) => post('Transfer-Encoding: chunked') + text;

describe.each([
  ['strictly', STRICT],
  ['leniently', LENIENT],
])('a request read %s', (_, limits) => {
  it.each([
    ['a length with a plus', post('Content-Length: +1')],
    ['a length with a minus', post('Content-Length: -1')],
    ['a length in hex', post('Content-Length: 0x1')],
    ['an empty length', post('Content-Length:')],
    ['a length too large to count', post('Content-Length: 18446744073709551617')],
    ['lengths that differ', post('Content-Length: 1', 'Content-Length: 2')],
    ['a list of lengths', post('Content-Length: 1, 1')],
    ['a blank before the colon of a length', post('Content-Length : 1')],
    ['a tab before the colon of a coding', post('Transfer-Encoding\t: chunked')],
    ['a framing header without a colon', post('Transfer-Encoding chunked')],
    ['a framing header behind a blank', post('A: b', ' Transfer-Encoding: chunked')],
    ['a framing header behind a lone CR', post('A: b\rTransfer-Encoding: chunked')],
    ['a length and chunks', post('Content-Length: 1', 'Transfer-Encoding: chunked')],
    ['chunks twice', post('Transfer-Encoding: chunked', 'Transfer-Encoding: chunked')],
    ['a coding after chunks', post('Transfer-Encoding: chunked, gzip')],
    ['an empty coding', post('Transfer-Encoding:')],
    ['a coding padded with the byte A0', post('Transfer-Encoding: chunked\xa0')],
    ['a chunk size that ends in LF', chunked('1\na\r\n0\r\n\r\n')],
    ['an extension that ends in LF', chunked('1;a\nb\r\n0\r\n\r\n')],
    ['a chunk that ends in LF', chunked('1\r\na\n0\r\n\r\n')],
    ['a last line that ends in LF', chunked('0\r\n\n')],
    ['a chunk longer than it says', chunked('1\r\nabc\r\n0\r\n\r\n')],
    ['a chunk size with a sign', chunked('+1\r\na\r\n0\r\n\r\n')],
    ['a chunk size too large to count', chunked('10000000000000001\r\na\r\n0\r\n\r\n')],
    ['a quotation that runs past its line', chunked('1;a="\r\nb\r\n0\r\n\r\n')],
    ['an endless extension', chunked(`1;${'a'.repeat(5000)}`)],
    ['endless trailers', chunked(`0\r\n${'A: b\r\n'.repeat(3000)}`)],
    ['a NUL in a value', post('A: \0')],
  ])('is refused for %s', (_, text) => {
    expect(parse(text, limits)).toMatchObject({ messages: [], fault: { status: 400 } });
  });

  it.each([
    ['lines that end in LF', 'GET /a HTTP/1.1\nA: b\n\n', { target: '/a', headers: [['A', 'b']] }],
    [
      '8-bit bytes',
      'GET /\xc3\xa0?\xff HTTP/1.1\r\nA: \xc3\xa0\r\n\r\n',
      { target: '/\xc3\xa0?\xff', headers: [['A', '\xc3\xa0']] },
    ],
    ['a blank after the version', 'GET  /a HTTP/1.0 \r\n\r\n', { target: '/a', version: '1.0' }],
    ['HTTP/1.2', 'GET /a HTTP/1.2\r\n\r\n', { version: '1.1', keepAlive: true }],
    ['blanks around an extension', chunked('2 ; a = b \r\nhi\r\n0\r\nSum: 1\r\n\r\n'), { body: 'hi' }],
  ])('may have %s', (_, text, message) => {
    expect(parse(text, limits).messages).toMatchObject([{ ...message, end: text.length }]);
  });

  it('has limits on its first line, its size and its headers', () => {
    const texts = [`GET /${'a'.repeat(17_000)}`, post(`A: ${'a'.repeat(17_000)}`), post(...Array(257).fill('A: b'))];
    expect(texts.map((text) => parse(text, limits).fault?.status)).toEqual([414, 431, 431]);
    expect(parse(post(...Array(256).fill('A: b')), limits).messages).toHaveLength(1);
  });
});

it.each([
  ['HTTP/0.9', 'GET /a\r\n', { target: '/a', version: '0.9', keepAlive: false }],
  ['a blank before a colon', post('Accept : a'), { headers: [['Accept', 'a']] }],
  ['a line with no colon', post('hello there', 'A: b'), { headers: [['A', 'b']] }],
  [
    'the same length twice',
    `${post('Content-Length: 1', 'content-length: 1')}a`,
    { headers: [['Content-Length', '1']], body: 'a' },
  ],
])('takes %s only under LenientRequests', (_, text, message) => {
  expect(parse(text).fault?.status).toBe(400);
  expect(parse(text, LENIENT).messages).toMatchObject([message]);
});
