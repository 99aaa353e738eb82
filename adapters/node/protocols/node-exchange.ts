import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { Header } from '../../../core/response/reply.ts';
import { type DenyAction, deny } from '../../../core/routing/action.ts';
import type { Request } from '../../../core/routing/request.ts';
import type { Exchange, RequestBody } from '../exchange/exchange.ts';
import type { ResponseWriter } from '../exchange/response-writer.ts';
import type { Handler } from '../handler/handler.ts';
import { refuse } from '../handler/prepare.ts';
import { now } from '../support/clock.ts';
import type { Connection } from '../transport/connections.ts';

// What HTTP/1 and HTTP/2 share once Node has parsed a request.

/** NumHeaders, if it is set higher. */
export const MOST_HEADERS = 256;

export interface Arrival {
  head: Pick<Request, 'method' | 'target' | 'version'>;
  headers: Header[];
  body: RequestBody | undefined;
  writer: ResponseWriter;
  bytesRead(): number;
  /** Set for a request that is refused before it is routed. */
  refusal: DenyAction | undefined;
}

export function headOf({ method = '', url = '', httpVersion }: IncomingMessage | Http2ServerRequest): Arrival['head'] {
  return { method, target: url, version: httpVersion };
}

export function headersOf({ rawHeaders }: IncomingMessage | Http2ServerRequest): Header[] {
  const headers: Header[] = [];
  for (let at = 0; at < rawHeaders.length; at += 2) headers.push([rawHeaders[at] ?? '', rawHeaders[at + 1] ?? '']);
  return headers;
}

export function joinHeaders(headers: Header[]): Map<string, string> {
  const joined = new Map<string, string>();
  for (const [name, value] of headers) {
    const earlier = joined.get(name.toLowerCase());
    joined.set(name.toLowerCase(), earlier === undefined ? value : `${earlier}, ${value}`);
  }
  return joined;
}

/** The size of a head with the usual single spaces. */
export function usualSize({ method, target }: Arrival['head'], headers: Header[]): number {
  const line = method.length + target.length + '  HTTP/1.1\r\n\r\n'.length;
  return headers.reduce((size, [name, value]) => size + name.length + value.length + ': \r\n'.length, line);
}

function checkHeaders(
  { headers }: Arrival,
  joined: Map<string, string>,
  connection: Connection,
): DenyAction | undefined {
  if (headers.length > Math.max(MOST_HEADERS, connection.settings.numHeaders)) return deny(431, 'too many headers');
  const expectation = joined.get('expect');
  return expectation && expectation.toLowerCase() !== '100-continue' ? deny(417, 'an unknown expectation') : undefined;
}

export function serveArrival(handler: Handler, connection: Connection, arrival: Arrival): Promise<void> {
  const { peer, binding, secure } = connection;
  const { headers, body, writer, bytesRead } = arrival;
  const joined = joinHeaders(headers);
  const { remoteAddress, remotePort, localAddress, localPort } = peer;
  const where = { remoteAddress, remotePort, localAddress, localPort, secure, server: binding.server };
  const visit = handler.visit({ ...arrival.head, headers: joined, ...where }, binding.plan);
  const started = now();
  const refusal = arrival.refusal ?? checkHeaders(arrival, joined, connection);
  const exchange: Exchange = { visit, started, connection, writer, body, headers: () => headers, bytesRead };
  return handler.serve(exchange, refusal ? refuse(visit, refusal) : handler.prepare(visit, started));
}
