import fc from 'fast-check';
import { expect, it } from 'vitest';
import { LONGEST_PROXY_HEADER, parseProxyHeader } from '../../../core/gateway/proxy-protocol.ts';
import { holds } from '../../support/properties.ts';

const line = (text) => Buffer.from(text, 'latin1');

function binary(command, protocol, content = '', length = content.length / 2) {
  return Buffer.from(
    `0d0a0d0a000d0a515549540a${command}${protocol}${length.toString(16).padStart(4, '0')}${content}`,
    'hex',
  );
}

const four = { remoteAddress: '192.0.2.1', remotePort: 56324, localAddress: '198.51.100.2', localPort: 443 };
const six = { ...four, remoteAddress: '2001:db8::1', localAddress: '::1' };
const FOUR = 'c0000201c6336402dc0401bb';
const SIX = `20010db8${'1'.padStart(24, '0')}${'1'.padStart(32, '0')}dc0401bb`;

const GOOD = [
  ['IPv4 as text', line('PROXY TCP4 192.0.2.1 198.51.100.2 56324 443\r\n'), four],
  ['IPv6 as text', line('PROXY TCP6 2001:DB8:0::1 ::1 56324 443\r\n'), six],
  ['mapped IPv4', line('PROXY TCP6 ::ffff:192.0.2.1 ::ffff:198.51.100.2 56324 443\r\n'), four],
  ['UNKNOWN', line('PROXY UNKNOWN\r\n'), undefined],
  ['UNKNOWN with more', line('PROXY UNKNOWN ::1 ::1 1 2\r\n'), undefined],
  ['binary IPv4', binary('21', '11', FOUR), four],
  ['binary IPv6', binary('21', '21', SIX), six],
  ['extensions', binary('21', '11', `${FOUR}0100026832`), four],
  ['LOCAL', binary('20', '00'), undefined],
  ['LOCAL with addresses', binary('20', '11', FOUR), undefined],
  ['a Unix socket', binary('21', '31', '00'.repeat(216)), undefined],
];

it.each(GOOD)('reads %s, and never asks for a byte past its end', (_, header, endpoints) => {
  const complete = { kind: 'complete', length: header.length, endpoints };
  expect(parseProxyHeader(Buffer.concat([header, line('GET / HTTP/1.1\r\n')]))).toEqual(complete);
  for (let end = 0; end < header.length; end += 1) {
    const { kind, length } = parseProxyHeader(header.subarray(0, end));
    expect([kind, length > end && length <= header.length]).toEqual(['incomplete', true]);
  }
});

it.each([
  ['HTTP', line('G')],
  ['a POST', line('PO')],
  ['TLS', line('\x16\x03\x01')],
  ['a line feed alone', line('PROXY TCP4 192.0.2.1 192.0.2.2 1 2\n')],
  ['two blanks', line('PROXY TCP4  192.0.2.1 192.0.2.2 1 2\r\n')],
  ['the wrong family', line('PROXY TCP4 ::1 ::1 1 2\r\n')],
  ['an octal address', line('PROXY TCP4 0177.0.0.1 192.0.2.2 1 2\r\n')],
  ['a short address', line('PROXY TCP4 127.1 192.0.2.2 1 2\r\n')],
  ['a port too high', line('PROXY TCP4 192.0.2.1 192.0.2.2 65536 2\r\n')],
  ['an endless line', line(`PROXY UNKNOWN ${'x'.repeat(100)}`)],
  ['version 3', binary('31', '11', FOUR)],
  ['an unknown command', binary('22', '11', FOUR)],
  ['an unknown family', binary('21', '41', FOUR)],
  ['too little for IPv6', binary('21', '21', FOUR)],
  ['too great a length', binary('21', '11', '', LONGEST_PROXY_HEADER)],
])('refuses %s', (_, bytes) => {
  expect(parseProxyHeader(bytes).kind).toBe('malformed');
});

it('gives a verdict on any damaged header, within its bytes', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  holds(
    fc.property(fc.constantFrom(...GOOD), edits, ([, header], changes) => {
      const bytes = Buffer.from(header);
      for (const [place, byte] of changes) bytes[place % bytes.length] = byte;
      const { kind, length = 0 } = parseProxyHeader(bytes);
      expect(length > bytes.length).toBe(kind === 'incomplete');
    }),
  );
});
