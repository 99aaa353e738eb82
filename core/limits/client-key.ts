import ipaddr from 'ipaddr.js';
import { memoByText } from '../text/memo.ts';

const networkOf = memoByText(4096, (text): string => {
  if (!ipaddr.IPv6.isValid(text)) return text;
  const address = ipaddr.IPv6.parse(text);
  if (address.isIPv4MappedAddress()) return address.toIPv4Address().toString();
  return [...address.parts.slice(0, 4).map((part) => part.toString(16)), ':/64'].join(':');
});

/** Who is counted: an IPv4 address, or the /64 of an IPv6 one, since one subscriber has all of that. */
export function clientKey(address: string): string {
  return address.includes(':') ? networkOf(address) : address;
}
