import { detached, memoByText } from './memo.ts';

// A host can become a folder's name, so it has no slash and no empty label.
const AUTHORITY = /^([\w-]+(?:\.[\w-]+)*|\[[\da-f]*:[\da-f:.]*\])\.?(?::\d*)?$/i;
const LONGEST_AUTHORITY = 261;

const hostIn = memoByText(1024, (authority) => AUTHORITY.exec(detached(authority))?.[1]?.toLowerCase());

/** Lower case, without the port or a final dot; undefined if it is no host name. */
export function cleanHost(authority: string): string | undefined {
  return authority.length > LONGEST_AUTHORITY ? undefined : hostIn(authority);
}
