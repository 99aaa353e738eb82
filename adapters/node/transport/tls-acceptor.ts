import type { TlsContextOptions } from '../system/tls-context.ts';
import type { TlsFacts } from '../system/tls-session.ts';
import type { Connection } from './connections.ts';
import type { TcpTransport, Transport } from './transport.ts';

export interface Handshake {
  connection: Connection;
  tcp: TcpTransport;
  /** What has been read so far, which begins with the ClientHello. */
  input: Buffer;
  /** The answer to the client's ALPN list, or empty if there is none to give. */
  protocol: string;
  /** Must attach a protocol to the transport, or close it. It is never called if the handshake fails. */
  onOpen(transport: Transport, facts: () => TlsFacts | undefined): void;
}

/** Shakes hands with one certificate, through OpenSSL itself or through `node:tls`. */
export interface TlsAcceptor {
  accept(handshake: Handshake): void;
  setTicketKeys(keys: Buffer): void;
  /** Connections that are open go on. */
  free(): void;
}

export interface TlsAcceptorOptions extends TlsContextOptions {
  /** In the order that the server prefers. */
  protocols: string[];
}
