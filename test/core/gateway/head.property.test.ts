import { validateHeaderName, validateHeaderValue } from 'node:http';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseScriptHead } from '../../../core/gateway/head.ts';
import { holds, textOf } from '../../support/properties.ts';

it.each([
  ['Content-Type: text/plain\n\nbody', { status: 200, headers: [['Content-Type', 'text/plain']], size: 26 }],
  ['A: b\r\nstatus:404   Gone away \r\n\r\n', { status: 404, phrase: 'Gone away' }],
  ['HTTP/1.0 201 Made\nA: b\n\n', { status: 201, headers: [['A', 'b']] }],
  ['Location: /x\n\n', { status: 302 }],
  ['Location: /x\nStatus: 301\n\n', { status: 301, phrase: '' }],
  ['A: b\n\tc\nDate: x\nConnection: close\nContent-length: 3\n\n', { headers: [['A', 'b c']], contentLength: 3 }],
  ['Content-Type: a/b\nContent-Type: c/d\n\n', { headers: [['Content-Type', 'a/b']] }],
])('reads %j', (output, head) => {
  expect(parseScriptHead(output, 100)).toMatchObject(head);
});

it.each([
  ['\nbody', /no header/],
  ['some text\n\n', /"some text" is no header line/],
  ['A: b\rSet-Cookie: c\n\n', /control character/],
  ['Status: 100\n\n', /200 to 599/],
  ['Location: /a\nLocation: /b\n\n', /two Location/],
  ['Content-Length: -1\n\n', /no number/],
  ['Transfer-Encoding: chunked\n\n', /Transfer-Encoding/],
  ['A: 1\nB: 2\nC: 3\n\n', /NumHeaders/],
  [`A: ${' '.repeat(70_000)}`, /64 KiB/],
])('refuses a broken head (%#)', (output, fault) => {
  expect(parseScriptHead(output, 2)).toMatch(fault);
});

it('gives a head that is safe to send, a fault or a wish for more, whatever a script prints', () => {
  const pieces = [
    'Status',
    'Location',
    'Content-Length',
    'A',
    ': ',
    ':',
    '200',
    '7',
    ' ',
    '\t',
    '\r',
    '\n',
    '\r\n',
    '\n\n',
    '\0',
    '\xff',
    'HTTP/1.1 ',
  ];
  const property = fc.property(textOf(pieces), fc.nat(), (output, cut) => {
    const head = parseScriptHead(output, 100);
    const early = parseScriptHead(output.slice(0, cut % (output.length + 1)), 100);
    if (early !== undefined) expect(early).toEqual(head);
    if (typeof head !== 'object') return;
    expect(head.status >= 200 && head.status <= 599 && head.size <= output.length).toBe(true);
    for (const [name, value] of [...head.headers, ['Phrase', head.phrase]]) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    }
  });
  holds(property, 20_000);
});
