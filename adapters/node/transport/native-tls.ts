import { ignore } from '../support/errors.ts';
import type { OpenSsl } from '../system/openssl.ts';
import { TlsContext, type TlsContextOptions } from '../system/tls-context.ts';
import { TlsSession } from '../system/tls-session.ts';
import type { Handshake, TlsAcceptor } from './tls-acceptor.ts';
import { TlsTransport } from './tls-transport.ts';

export class NativeTlsAcceptor implements TlsAcceptor {
  readonly #context: TlsContext;

  constructor(library: OpenSsl, options: TlsContextOptions) {
    this.#context = new TlsContext(library, options);
  }

  accept({ connection, tcp, input, protocol, onOpen }: Handshake): void {
    const session = new TlsSession(this.#context, protocol);
    const destroy = (): void => connection.destroy();
    // A client that stops sending can still read a reply, but cannot finish a handshake.
    const handshaking = { received: ignore, drained: ignore, ended: destroy, closed: destroy };
    const transport: TlsTransport = new TlsTransport(tcp, session, handshaking, () =>
      onOpen(transport, session.facts.bind(session)),
    );
    transport.received(input, input.length);
  }

  setTicketKeys(keys: Buffer): void {
    this.#context.setTicketKeys(keys);
  }

  free(): void {
    this.#context.free();
  }
}
