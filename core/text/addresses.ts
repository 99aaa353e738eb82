import ipaddr from 'ipaddr.js';
import { memoByText } from './memo.ts';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

const EVERYONE = '0/0';
const MAPPED_PREFIX_LENGTH = 96;

const parseAddress = memoByText(4096, (text): Address | null => (ipaddr.isValid(text) ? ipaddr.process(text) : null));

const parseNetwork = memoByText(65_536, (text): [Address, number] | null => {
  if (!ipaddr.isValidCIDR(text)) return null;
  const [address, length] = ipaddr.parseCIDR(text);
  const mapped = address instanceof ipaddr.IPv6 && address.isIPv4MappedAddress() && length >= MAPPED_PREFIX_LENGTH;
  return mapped ? [address.toIPv4Address(), length - MAPPED_PREFIX_LENGTH] : [address, length];
});

/** The usual spelling of an address, with IPv4 taken out of its IPv6 mapping. */
export function normalAddress(text: string): string | undefined {
  return parseAddress(text)?.toString();
}

export function isNetwork(text: string): boolean {
  return parseNetwork(text) !== null;
}

export function inNetwork(address: string, network: string): boolean {
  if (network === EVERYONE) return true;
  const client = parseAddress(address);
  const range = parseNetwork(network);
  return client !== null && range !== null && client.kind() === range[0].kind() && client.match(range);
}

/** The first rule that covers `address`. An address that cannot be read is caught by any refusing rule. */
export function firstRule<Rule extends { allow: boolean; network: string }>(
  rules: Rule[],
  address: string,
): Rule | undefined {
  if (parseAddress(address) === null) return rules.find((rule) => !rule.allow || rule.network === EVERYONE);
  return rules.find((rule) => inNetwork(address, rule.network));
}
