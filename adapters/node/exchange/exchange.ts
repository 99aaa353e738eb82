import type { Duplex, Readable } from 'node:stream';
import type { Header } from '../../../core/response/reply.ts';
import type { Visit } from '../../../core/routing/visit.ts';
import type { Connection } from '../transport/connections.ts';
import type { ResponseWriter } from './response-writer.ts';

export interface RequestBody {
  /** Undefined for a body that comes in chunks. */
  length: number | undefined;
  /** Tells a client that waits for `100 Continue` to send it. The stream fails if the body is broken or cut off. */
  open(): Readable;
}

/** One request and its reply, in either protocol. */
export interface Exchange {
  visit: Visit;
  started: number;
  connection: Pick<Connection, 'tlsVariables'>;
  writer: ResponseWriter;
  body: RequestBody | undefined;
  headers(): Header[];
  bytesRead(): number;
  /**
   * Present for an HTTP/1.1 request that asks for another protocol. Sends a 101 with these headers and gives the
   * connection's bytes in both directions. The caller times it, and the connection closes when the exchange ends.
   */
  upgrade?: ((headers: Header[]) => Duplex) | undefined;
}
