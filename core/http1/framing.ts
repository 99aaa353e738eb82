import type { RequestHead } from './request-head.ts';
import { Fault, itemsOf } from './syntax.ts';

// What a head says about its body and its connection (RFC 9112, sections 6 and 9).

/** Fifteen digits always fit a number exactly. */
const LENGTH = /^0*(\d{1,15})$/;

function readCodings(head: RequestHead, codings: string[]): Fault | undefined {
  if (head.version !== '1.1') return new Fault(400, 'Transfer-Encoding before HTTP/1.1');
  if (head.get('content-length') !== undefined) return new Fault(400, 'both Content-Length and Transfer-Encoding');
  if (codings.indexOf('chunked') !== codings.length - 1 || codings.includes('')) {
    return new Fault(400, 'a body whose end cannot be found');
  }
  if (codings.length > 1) return new Fault(501, 'a transfer coding other than chunked');
  head.chunked = true;
  return undefined;
}

function readLength(head: RequestHead, lenient: boolean): Fault | undefined {
  if (lenient) head.dropRepeats('content-length');
  const digits = LENGTH.exec(head.get('content-length') ?? '')?.[1];
  if (digits === undefined) return new Fault(400, 'a Content-Length that is not one plain number');
  head.contentLength = Number(digits);
  return undefined;
}

function readConnection(head: RequestHead): void {
  const wish = head.get('connection');
  if (wish === undefined) head.keepAlive = head.version === '1.1';
  else if (wish === 'keep-alive') head.keepAlive = true;
  else if (wish !== 'close') {
    const options = itemsOf(wish);
    head.keepAlive = !options.includes('close') && (head.version === '1.1' || options.includes('keep-alive'));
    head.wantsUpgrade = head.version === '1.1' && options.includes('upgrade') && Boolean(head.get('upgrade'));
  }
}

/** Completes the head, or says why the end of its body is in doubt. */
export function readFraming(head: RequestHead, lenient: boolean): Fault | undefined {
  // What follows a CONNECT is not HTTP.
  if (head.method === 'CONNECT') return new Fault(501, 'CONNECT');
  readConnection(head);
  const codings = head.get('transfer-encoding');
  if (codings !== undefined) return readCodings(head, itemsOf(codings));
  return head.get('content-length') === undefined ? undefined : readLength(head, lenient);
}
