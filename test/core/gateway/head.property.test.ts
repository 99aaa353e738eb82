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

const TYPE = ['Content-Type', 'a/b'];
it.each([
  ['port opened\nContent-Type: a/b\n<br>\nB: c\n\n', [TYPE, ['B', 'c']], ['"port opened"', '"<br>"']],
  ['\xef\xbb\xbfContent-Type: a/b\n\n', [TYPE], ['a byte order mark']],
  ['\xef\xbb\xbf\n', [], ['a byte order mark']],
  ['Content-Type: a/b\r\r\nB: c\r\r\n\r\r\n', [TYPE, ['B', 'c']], []],
  ['Content-Type: a/b\n\rB: c\n\r\n', [TYPE, ['B', 'c']], []],
  ['  B: c\n  Content-Type: a/b\n  D: e\n  \n', [['B', 'c'], TYPE, ['D', 'e']], []],
  ['B: c\n\tContent-Type: a/b\n\t\tD: e\n\t\tdone\n\n', [['B', 'c'], TYPE, ['D', 'e']], ['"done"']],
  ['B: c\n Set-Cookie: d\n\n', [['B', 'c Set-Cookie: d']], []],
  ['Content-Type: a/b;\n c=d\n\n', [['Content-Type', 'a/b; c=d']], []],
  ['Content-Length:\nContent-Type: a/b\n\n', [TYPE], ['"Content-Length: "']],
  ['A: b\rSet-Cookie: c\n\n', [], ['"A: b\\rSet-Cookie: c"']],
  ['\n', [], []],
])('keeps the well-formed fields of %j', (output, headers, dropped) => {
  const size = output.length;
  expect(parseScriptHead(`${output}body`, 100)).toMatchObject({ status: 200, headers, dropped, size });
});

it.each([
  ['Location: /a\rSet-Cookie: c\n\n', /control character/],
  ['Status: Forbidden\n\n', /200 to 599/],
  ['Content-Length: 1\nContent-Length: 2\n\n', /two Content-Length/],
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
    '\xef\xbb\xbf',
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
