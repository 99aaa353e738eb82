import ipaddr from 'ipaddr.js';
import { calls } from '../system/linux.ts';

// Linux's `struct sockaddr_in` and `struct sockaddr_in6`.

const IPV4 = 2;
export const IPV6 = 10;
export const ADDRESS_BYTES = 28;

/** A link-local address names its interface after a `%`, by name or by number. */
export function encodeAddress(address: string, port: number): Buffer {
  const [bare = '', scope] = address.split('%');
  const bytes = ipaddr.parse(bare).toByteArray();
  const encoded = Buffer.alloc(ADDRESS_BYTES);
  encoded.writeUInt16LE(bytes.length === 4 ? IPV4 : IPV6);
  encoded.writeUInt16BE(port, 2);
  encoded.set(bytes, bytes.length === 4 ? 4 : 8);
  if (scope) encoded.writeUInt32LE(calls.interfaceIndex(scope) || Number(scope) >>> 0, 24);
  return encoded;
}

export function portIn(encoded: Buffer): number {
  return encoded.readUInt16BE(2);
}

/** An IPv4 address comes out of its IPv6 mapping. */
export function addressIn(encoded: Buffer): string {
  const mapped = encoded[0] === IPV6 && encoded.readInt32BE(16) === 0xffff && encoded.readBigUInt64BE(8) === 0n;
  if (encoded[0] === IPV6 && !mapped) return ipaddr.fromByteArray([...encoded.subarray(8, 24)]).toString();
  const at = mapped ? 20 : 4;
  return `${encoded[at]}.${encoded[at + 1]}.${encoded[at + 2]}.${encoded[at + 3]}`;
}
