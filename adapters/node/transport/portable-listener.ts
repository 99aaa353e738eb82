import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import type { ServerSettings } from '../../../core/config/model.ts';
import { normalAddress } from '../../../core/text/addresses.ts';
import { type Acceptor, bindWith, type Listener } from './listener.ts';
import { SocketTransport } from './socket-transport.ts';

function transportOf(socket: Socket): SocketTransport {
  return new SocketTransport(socket, {
    remoteAddress: normalAddress(socket.remoteAddress ?? '') ?? '',
    remotePort: socket.remotePort ?? 0,
    localAddress: normalAddress(socket.localAddress ?? '') ?? '',
    localPort: socket.localPort ?? 0,
  });
}

/** Node cannot stop accepting, so clients wait for room here, as they would in the kernel's backlog. */
class PortableListener implements Listener {
  readonly port: number;
  readonly #server: Server;
  readonly #waiting: SocketTransport[] = [];
  #acceptor: Acceptor | undefined = undefined;

  constructor(server: Server, mostWaiting: number) {
    this.#server = server;
    this.port = (server.address() as AddressInfo).port;
    server.on('error', (error) => this.#acceptor?.exhausted(error));
    server.on('connection', (socket) => {
      if (this.#waiting.length > mostWaiting) socket.destroy();
      else this.#waiting.push(transportOf(socket));
      this.resume();
    });
  }

  start(acceptor: Acceptor): void {
    this.#acceptor = acceptor;
    this.resume();
  }

  resume(): void {
    while (this.#waiting.length > 0 && this.#acceptor?.canMakeRoom()) {
      const transport = this.#waiting.shift();
      if (transport) this.#acceptor.accept(transport);
    }
  }

  close(): void {
    this.#server.close();
    for (const transport of this.#waiting.splice(0)) transport.destroy();
  }
}

/** `inherited` is a descriptor that another process has bound. */
export function listenPortably(
  settings: ServerSettings,
  inherited: number | undefined,
  mostWaiting: number,
): Promise<Listener> {
  const { port, backlog, ipv6Only, noDelay } = settings;
  return bindWith(settings, async (host) => {
    const server = createServer({ allowHalfOpen: true, pauseOnConnect: true, noDelay });
    const place = inherited === undefined ? { host, port, ipv6Only } : { fd: inherited };
    await once(server.listen({ ...place, backlog, exclusive: true }), 'listening');
    return new PortableListener(server, Math.min(backlog, mostWaiting));
  });
}
