import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { DEFAULT_SERVER, withDefaults } from '../../../core/config/defaults.ts';
import type { Config, ServerSettings } from '../../../core/config/model.ts';
import type { Plan } from '../../../core/routing/plan.ts';
import { isSecure, type KeyRing } from '../certificates/key-ring.ts';
import type { Handler } from '../handler/handler.ts';
import { ExpressLane, type HandOver } from '../protocols/express.ts';
import { GeneralLane } from '../protocols/general.ts';
import { Http2Lane } from '../protocols/http2.ts';
import { describeError, ignore } from '../support/errors.ts';
import { linux } from '../system/linux.ts';
import type { Connection, Connections, Entrance } from '../transport/connections.ts';
import { type Acceptor, endpointOf, type Listener } from '../transport/listener.ts';
import { bindDescriptor, NativeListener } from '../transport/native-listener.ts';
import { listenPortably } from '../transport/portable-listener.ts';
import { SocketWire } from '../transport/socket-transport.ts';
import type { Wire } from '../transport/transport.ts';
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
class Door implements Entrance, Acceptor {
  readonly endpoint: string;
  readonly listener: Listener;
  plan: Plan;
  server = 0;
  open = true;
  batch = 1;
  most = 0;
  handshaker: Handshaker | undefined = undefined;
  readonly #doors: Doors;

  constructor(doors: Doors, endpoint: string, listener: Listener, plan: Plan) {
    this.#doors = doors;
    this.endpoint = endpoint;
    this.listener = listener;
    this.plan = plan;
  }

  get hasRoom(): boolean {
    return this.#doors.connections.count < this.most && !this.#isFullOfSecure();
  }

  makeRoom(): boolean {
    const { connections } = this.#doors;
    if (!this.hasRoom && this.plan.settings.clobber) connections.clobber(this.#isFullOfSecure());
    if (this.hasRoom) return true;
    connections.onClose = this.#doors.resumeSoon;
    return false;
  }

  exhausted(error: Error): void {
    const { connections, handler } = this.#doors;
    handler.world.report(`cannot accept a connection: ${describeError(error)}`);
    handler.world.cache.closeDescriptors();
    connections.onClose = this.#doors.resumeSoon;
    if (this.plan.settings.clobber) connections.clobber(false);
  }

  accept(wire: Wire): void {
    const connection = this.#doors.connections.add(wire, this, this.handshaker !== undefined);
    if (this.handshaker) this.#shakeHands(this.handshaker, connection, wire.detach());
    else this.#serve(connection, wire);
  }

  close(): void {
    this.open = false;
    this.listener.close();
  }

  #isFullOfSecure(): boolean {
    const { numTlsConnections } = this.plan.settings;
    return (
      this.handshaker !== undefined && numTlsConnections > 0 && this.#doors.connections.secureCount >= numTlsConnections
    );
  }

  #serve(connection: Connection, wire: Wire): void {
    const lane = new ExpressLane(wire, connection, this.#doors.handler, this.#doors.handOver);
    connection.driver = lane;
    wire.start(lane);
  }

  #shakeHands(handshaker: Handshaker, connection: Connection, socket: Socket): void {
    const destroy = (): void => void socket.destroy();
    connection.driver = { destroy, timedOut: destroy };
    socket.on('error', ignore).on('close', () => connection.destroy());
    handshaker.shake(socket, (secure: TLSSocket) => {
      connection.tlsVariables = () => tlsVariables(secure);
      if (secure.alpnProtocol === 'h2') new Http2Lane(connection, secure, this.#doors.handler);
      else this.#serve(connection, new SocketWire(secure, connection.peer));
    });
  }
}

/** The listening sockets of a config. */
export class Doors {
  readonly connections: Connections;
  readonly handler: Handler;
  #doors: Door[] = [];

  constructor(connections: Connections, handler: Handler) {
    this.connections = connections;
    this.handler = handler;
  }

  get ports(): number[] {
    return this.#doors.map((door) => door.listener.port);
  }

  readonly handOver: HandOver = (connection, socket, unread) =>
    new GeneralLane(connection, socket, unread, this.handler);
  readonly resumeSoon = (): void => void setImmediate(() => this.resume());

  resume(): void {
    for (const door of this.#doors) if (door.open) door.listener.resume();
  }

  close(): void {
    for (const door of this.#doors) if (door.open) door.close();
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
    const next: Door[] = [];
    const abandon = (): void => {
      for (const door of next) if (!this.#doors.includes(door)) door.close();
    };
    try {
      for (const [index, settings] of all.entries()) {
        const endpoint = endpointOf(settings);
        const kept = this.#doors.find((door) => door.endpoint === endpoint && !next.includes(door));
        const listen = async (): Promise<Listener> =>
          linux ? new NativeListener(inherited[index] ?? (await bindDescriptor(settings))) : listenPortably(settings);
        next.push(kept ?? new Door(this, endpoint, await listen(), plan));
      }
    } catch (error) {
      abandon();
      throw error;
    }
    const commit = (): void => {
      const { acceptMulti, numProcesses } = plan.settings;
      // A process that took a whole burst would keep all of its connections.
      const batch = acceptMulti && numProcesses === 1 ? ACCEPTS_A_TURN : 1;
      for (const door of this.#doors) if (!next.includes(door)) door.close();
      this.#doors = next;
      for (const [server, door] of next.entries()) {
        Object.assign(door, { plan, server, batch, most: mostConnections(plan), handshaker: handshakers[server] });
        door.listener.start(door);
      }
    };
    return { commit, abandon };
  }
}
