import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { DEFAULT_SERVER, withDefaults } from '../../../core/config/defaults.ts';
import type { Config, ServerSettings } from '../../../core/config/model.ts';
import type { Plan } from '../../../core/routing/plan.ts';
import { isSecure, type KeyRing } from '../certificates/key-ring.ts';
import type { Handler } from '../handler/handler.ts';
import { ExpressLane, type HandOver } from '../protocols/express.ts';
import { GeneralLane } from '../protocols/general.ts';
import { Http2Protocol } from '../protocols/http2.ts';
import { describeError, ignore } from '../support/errors.ts';
import { linux } from '../system/linux.ts';
import type { Binding, Connection, Connections } from '../transport/connections.ts';
import { type Acceptor, endpointOf, type Listener } from '../transport/listener.ts';
import { bindDescriptor, NativeListener } from '../transport/native-listener.ts';
import { listenPortably } from '../transport/portable-listener.ts';
import { SocketTransport } from '../transport/socket-transport.ts';
import type { Transport } from '../transport/transport.ts';
import { Handshaker, tlsVariables } from './tls.ts';

const ACCEPTS_A_TURN = 64;
const OPEN_FILES = 7;
/** Connections may take this share of the descriptors; files and scripts need the rest. */
const CONNECTIONS_SHARE = 0.8;

export function serverSettingsOf(config: Config): ServerSettings[] {
  return config.servers.map((server) => withDefaults(DEFAULT_SERVER, server));
}

export function mostConnections({ settings }: Plan): number {
  const limit = new BigUint64Array(2);
  if (linux?.prlimit(0, OPEN_FILES, null, limit) !== 0) return settings.numConnections;
  return Math.min(settings.numConnections, Math.floor(Number(limit[0]) * CONNECTIONS_SHARE));
}

/** One listening socket, and what is done with the connections that come through it. */
class ServerSocket implements Binding, Acceptor {
  readonly endpoint: string;
  readonly listener: Listener;
  plan: Plan;
  server = 0;
  open = true;
  batch = 1;
  most = 0;
  handshaker: Handshaker | undefined = undefined;
  readonly #listeners: Listeners;

  constructor(listeners: Listeners, endpoint: string, listener: Listener, plan: Plan) {
    this.#listeners = listeners;
    this.endpoint = endpoint;
    this.listener = listener;
    this.plan = plan;
  }

  get hasRoom(): boolean {
    return this.#listeners.connections.count < this.most && !this.#isFullOfSecure();
  }

  makeRoom(): boolean {
    const { connections } = this.#listeners;
    if (!this.hasRoom && this.plan.settings.clobber) connections.clobber(this.#isFullOfSecure());
    if (this.hasRoom) return true;
    connections.onClose = this.#listeners.resumeSoon;
    return false;
  }

  exhausted(error: Error): void {
    const { connections, handler } = this.#listeners;
    handler.resolver.report(`cannot accept a connection: ${describeError(error)}`);
    handler.resolver.cache.closeDescriptors();
    connections.onClose = this.#listeners.resumeSoon;
    if (this.plan.settings.clobber) connections.clobber(false);
  }

  accept(transport: Transport): void {
    const connection = this.#listeners.connections.add(transport, this, this.handshaker !== undefined);
    if (this.handshaker) this.#shakeHands(this.handshaker, connection, transport.detach());
    else this.#serve(connection, transport);
  }

  close(): void {
    this.open = false;
    this.listener.close();
  }

  #isFullOfSecure(): boolean {
    const { numTlsConnections } = this.plan.settings;
    return (
      this.handshaker !== undefined &&
      numTlsConnections > 0 &&
      this.#listeners.connections.secureCount >= numTlsConnections
    );
  }

  #serve(connection: Connection, transport: Transport): void {
    const lane = new ExpressLane(transport, connection, this.#listeners.handler, this.#listeners.handOver);
    connection.driver = lane;
    transport.start(lane);
  }

  #shakeHands(handshaker: Handshaker, connection: Connection, socket: Socket): void {
    const destroy = (): void => void socket.destroy();
    connection.driver = { destroy, timedOut: destroy };
    socket.on('error', ignore).on('close', () => connection.destroy());
    handshaker.shake(socket, (secure: TLSSocket) => {
      connection.tlsVariables = () => tlsVariables(secure);
      if (secure.alpnProtocol === 'h2') new Http2Protocol(connection, secure, this.#listeners.handler);
      else this.#serve(connection, new SocketTransport(secure, connection.peer));
    });
  }
}

/** The listening sockets of a config. */
export class Listeners {
  readonly connections: Connections;
  readonly handler: Handler;
  #listeners: ServerSocket[] = [];

  constructor(connections: Connections, handler: Handler) {
    this.connections = connections;
    this.handler = handler;
  }

  get ports(): number[] {
    return this.#listeners.map((socket) => socket.listener.port);
  }

  readonly handOver: HandOver = (connection, socket, unread) =>
    new GeneralLane(connection, socket, unread, this.handler);
  readonly resumeSoon = (): void => void setImmediate(() => this.resume());

  resume(): void {
    for (const socket of this.#listeners) if (socket.open) socket.listener.resume();
  }

  close(): void {
    for (const socket of this.#listeners) if (socket.open) socket.close();
  }

  /**
   * Binds what is new and loads the certificates, or fails and leaves everything as it was. Gives the
   * way to switch over, and the way not to. `inherited` are descriptors that another process has bound.
   */
  async open(plan: Plan, keys: KeyRing, inherited: number[] = []): Promise<{ commit(): void; abandon(): void }> {
    const all = serverSettingsOf(plan.config);
    const handshakers = plan.config.servers.map((server, index) =>
      isSecure(server) ? new Handshaker(plan, index, withDefaults(DEFAULT_SERVER, server), keys) : undefined,
    );
    const next: ServerSocket[] = [];
    const abandon = (): void => {
      for (const socket of next) if (!this.#listeners.includes(socket)) socket.close();
    };
    try {
      for (const [index, settings] of all.entries()) {
        const endpoint = endpointOf(settings);
        const kept = this.#listeners.find((socket) => socket.endpoint === endpoint && !next.includes(socket));
        const listen = async (): Promise<Listener> =>
          linux ? new NativeListener(inherited[index] ?? (await bindDescriptor(settings))) : listenPortably(settings);
        next.push(kept ?? new ServerSocket(this, endpoint, await listen(), plan));
      }
    } catch (error) {
      abandon();
      throw error;
    }
    const commit = (): void => {
      const { acceptMulti, numProcesses } = plan.settings;
      // A process that took a whole burst would keep all of its connections.
      const batch = acceptMulti && numProcesses === 1 ? ACCEPTS_A_TURN : 1;
      for (const socket of this.#listeners) if (!next.includes(socket)) socket.close();
      this.#listeners = next;
      for (const [server, socket] of next.entries()) {
        Object.assign(socket, { plan, server, batch, most: mostConnections(plan), handshaker: handshakers[server] });
        socket.listener.start(socket);
      }
    };
    return { commit, abandon };
  }
}
