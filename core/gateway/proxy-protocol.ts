import ipaddr from 'ipaddr.js';

// The header that a load balancer puts before a connection's own bytes: HAProxy's PROXY protocol, versions 1 and 2.

export interface ProxiedEndpoints {
  remoteAddress: string;
  remotePort: number;
  localAddress: string;
  localPort: number;
}

export type ProxyHeader =
  /** The header is at least `length` bytes long, so reading that many in all takes nothing of what follows it. */
  | { kind: 'incomplete'; length: number }
  | { kind: 'malformed'; reason: string }
  /** Without `endpoints`, as for a balancer's own health check, those of the connection stand. */
  | { kind: 'complete'; length: number; endpoints: ProxiedEndpoints | undefined };

/** The format allows 64 KiB of extensions. Balancers send a few hundred bytes. */
export const LONGEST_PROXY_HEADER = 4096;

const TEXT_SIGNATURE = [0x50, 0x52, 0x4f, 0x58, 0x59, 0x20];
const BINARY_SIGNATURE = [0x0d, 0x0a, 0x0d, 0x0a, 0x00, 0x0d, 0x0a, 0x51, 0x55, 0x49, 0x54, 0x0a];
const SHORTEST_LINE = 'PROXY UNKNOWN\r\n'.length;
const LONGEST_LINE = 107;
const LINE_FEED = 0x0a;
const UNKNOWN_LINE = /^PROXY UNKNOWN(?: [^\r]*)?\r\n$/;
const TCP_LINE = /^PROXY TCP([46]) ([\da-fA-F:.]+) ([\da-fA-F:.]+) (0|[1-9]\d{0,4}) (0|[1-9]\d{0,4})\r\n$/;
const HIGHEST_PORT = 65_535;
const BINARY_HEAD = 16;
const LOCAL_COMMAND = 0x20;
const PROXY_COMMAND = 0x21;
/** By the byte that names family and transport: TCP over IPv4 and IPv6. */
const ADDRESS_BYTES: Record<number, number> = { 17: 4, 33: 16 };
const HIGHEST_FAMILY = 3;
const HIGHEST_TRANSPORT = 2;

function malformed(reason: string): ProxyHeader {
  return { kind: 'malformed', reason };
}

function mayStartWith(bytes: Uint8Array, signature: number[]): boolean {
  return signature.every((byte, index) => index >= bytes.length || bytes[index] === byte);
}

function spell(address: ipaddr.IPv4 | ipaddr.IPv6): string {
  const isMapped = address instanceof ipaddr.IPv6 && address.isIPv4MappedAddress();
  return (isMapped ? address.toIPv4Address() : address).toString();
}

function parseLine(bytes: Uint8Array): ProxyHeader {
  const length = bytes.subarray(0, LONGEST_LINE).indexOf(LINE_FEED) + 1;
  if (length === 0) {
    if (bytes.length >= LONGEST_LINE) return malformed(`the PROXY line is longer than ${LONGEST_LINE} bytes`);
    return { kind: 'incomplete', length: Math.max(SHORTEST_LINE, bytes.length + 1) };
  }
  const line = String.fromCharCode(...bytes.subarray(0, length));
  if (UNKNOWN_LINE.test(line)) return { kind: 'complete', length, endpoints: undefined };
  const [, family, remote = '', local = '', ...ports] = TCP_LINE.exec(line) ?? [];
  const [remotePort = 0, localPort = 0] = ports.map(Number);
  const isAddress = (text: string): boolean =>
    family === '4' ? ipaddr.IPv4.isValidFourPartDecimal(text) : ipaddr.IPv6.isValid(text);
  if (!isAddress(remote) || !isAddress(local) || Math.max(remotePort, localPort) > HIGHEST_PORT) {
    return malformed('the PROXY line does not hold two addresses and two ports');
  }
  const [remoteAddress, localAddress] = [spell(ipaddr.parse(remote)), spell(ipaddr.parse(local))];
  return { kind: 'complete', length, endpoints: { remoteAddress, remotePort, localAddress, localPort } };
}

function parseBinary(bytes: Uint8Array): ProxyHeader {
  if (bytes.length < BINARY_HEAD) return { kind: 'incomplete', length: BINARY_HEAD };
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [command, protocol, length] = [view.getUint8(12), view.getUint8(13), BINARY_HEAD + view.getUint16(14)];
  if (command !== LOCAL_COMMAND && command !== PROXY_COMMAND) {
    return malformed('the PROXY header has an unknown version or command');
  }
  if (command === PROXY_COMMAND && (protocol >> 4 > HIGHEST_FAMILY || (protocol & 15) > HIGHEST_TRANSPORT)) {
    return malformed('the PROXY header has an unknown address family or transport');
  }
  if (length > LONGEST_PROXY_HEADER) return malformed(`the PROXY header is longer than ${LONGEST_PROXY_HEADER} bytes`);
  const size = command === PROXY_COMMAND ? ADDRESS_BYTES[protocol] : undefined;
  if (size && length < BINARY_HEAD + 2 * size + 4) return malformed('the PROXY header is too short for its addresses');
  if (bytes.length < length) return { kind: 'incomplete', length };
  if (!size) return { kind: 'complete', length, endpoints: undefined };
  const addressAt = (start: number): string => spell(ipaddr.fromByteArray([...bytes.subarray(start, start + size)]));
  const ports = BINARY_HEAD + 2 * size;
  const endpoints = {
    remoteAddress: addressAt(BINARY_HEAD),
    remotePort: view.getUint16(ports),
    localAddress: addressAt(BINARY_HEAD + size),
    localPort: view.getUint16(ports + 2),
  };
  return { kind: 'complete', length, endpoints };
}

/** `bytes` are all that has come over the connection so far. */
export function parseProxyHeader(bytes: Uint8Array): ProxyHeader {
  if (mayStartWith(bytes, TEXT_SIGNATURE)) return parseLine(bytes);
  if (mayStartWith(bytes, BINARY_SIGNATURE)) return parseBinary(bytes);
  return malformed('the connection does not start with a PROXY header');
}
