import type { LookupFunction } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SecureContext } from 'node:tls';
import { errorCode } from '../../../storage/disk-facts.ts';
import { describeError, Refusal } from '../support/errors.ts';
import { linux } from '../system/linux.ts';
import { HostName } from './host-name.ts';
import { NativeSocket } from './native-socket.ts';
import type { Endpoint, UpstreamSocket } from './socket.ts';
import { StreamSocket, type TlsPeer } from './stream-socket.ts';
import type { Watchdog } from './watchdog.ts';

const CONNECT_SECONDS = 5;
/** How often a unix socket whose backlog is full is tried again. */
const BACKLOG_MILLISECONDS = 50;
const REST_MILLISECONDS = 10_000;
/** Node's servers close an idle connection after 5 s. */
const IDLE_MILLISECONDS = 4000;
/** Some servers close after 2 s without saying so, and a request that crosses the close is lost. */
const SURE_IDLE_MILLISECONDS = 1000;
const MOST_IDLE = 256;
const OUR_SHORTAGES = ['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS'];
const TIMED_OUT = new Error(`no answer in ${CONNECT_SECONDS} s`);

export interface Network {
  lookup: LookupFunction;
  secureContext(): SecureContext;
}

interface Idle {
  socket: UpstreamSocket;
  since: number;
  until: number;
}

async function onceSent(socket: UpstreamSocket, sending: Promise<void>): Promise<UpstreamSocket> {
  const timer = setTimeout(() => socket.destroy(TIMED_OUT), CONNECT_SECONDS * 1000);
  try {
    await sending;
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** One server behind this one: how to reach it, its idle connections, and whether it rests. */
export class Upstream {
  /** As the config has it: a URL's origin, `unix:PATH` or `HOST:PORT`. */
  readonly name: string;
  /** Until then the others of its group are tried first. 0 while it is well. */
  restsUntil = 0;
  readonly #host: HostName | Endpoint[];
  readonly #tls: TlsPeer | undefined;
  /** The newest comes last. */
  #idle: Idle[] = [];
  #sweeper: NodeJS.Timeout | undefined = undefined;

  constructor(name: string, network: Network) {
    this.name = name;
    if (name.startsWith('unix:')) {
      this.#host = [{ path: name.slice('unix:'.length) }];
      return;
    }
    const { hostname, port, protocol } = new URL(name.includes('://') ? name : `http://${name}`);
    const host = hostname.replace(/^\[(.*)\]$/, '$1');
    const isSecure = protocol === 'https:';
    this.#host = new HostName(host, Number(port || (isSecure ? 443 : 80)), network.lookup);
    this.#tls = isSecure ? { name: host, context: network.secureContext(), session: undefined } : undefined;
  }

  rest(): void {
    this.restsUntil = performance.now() + REST_MILLISECONDS;
  }

  /** Opens a connection and sends `first`. After a failure, the upstream has not seen all of it. */
  async connect(first: Uint8Array, watchdog: Watchdog): Promise<UpstreamSocket> {
    const host = this.#host;
    let cause: unknown;
    try {
      const finding = host instanceof HostName ? host.endpoints() : host;
      const endpoints = finding instanceof Promise ? await watchdog.during(finding) : finding;
      for (const endpoint of endpoints) {
        try {
          const opening = this.#open(endpoint, first, watchdog, 0);
          const socket = opening instanceof Promise ? await opening : opening;
          if (cause && host instanceof HostName) host.prefer(endpoint);
          return socket;
        } catch (error) {
          cause ??= error;
          if (watchdog.fault) break;
        }
      }
      if (host instanceof HostName) host.doubt();
    } catch (error) {
      cause = error;
    }
    const status = cause === TIMED_OUT ? 504 : OUR_SHORTAGES.includes(errorCode(cause)) ? 503 : 502;
    throw watchdog.fault ?? new Refusal(status, `${watchdog.name} cannot be reached: ${describeError(cause)}`);
  }

  /** The idle connection that was used last. A request that cannot be sent twice gets only a very recent one. */
  takeIdle(isRepeatable: boolean): UpstreamSocket | undefined {
    const newest = this.#idle.at(-1);
    if (!newest) return undefined;
    const limit = isRepeatable ? newest.until : Math.min(newest.until, newest.since + SURE_IDLE_MILLISECONDS);
    return performance.now() < limit ? this.#idle.pop()?.socket : undefined;
  }

  /** `seconds` is how long the upstream says that it keeps the connection. */
  keep(socket: UpstreamSocket, seconds: number): void {
    if (seconds === 0 || this.#idle.length >= MOST_IDLE) {
      socket.close();
      return;
    }
    const since = performance.now();
    const until = since + Math.min(IDLE_MILLISECONDS, seconds * 800);
    this.#idle.push({ socket, since, until });
    socket.idle(() => this.#closeIdle((idle) => idle.socket === socket));
    this.#sweeper ??= setInterval(() => this.#closeIdle((idle) => idle.until < performance.now()), 1000).unref();
  }

  close(): void {
    this.#closeIdle(() => true);
  }

  #closeIdle(isOver: (idle: Idle) => boolean): void {
    const over = this.#idle.filter(isOver);
    this.#idle = this.#idle.filter((idle) => !over.includes(idle));
    for (const { socket } of over) socket.close();
    if (this.#idle.length > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }

  #open(
    endpoint: Endpoint,
    first: Uint8Array,
    watchdog: Watchdog,
    waited: number,
  ): UpstreamSocket | Promise<UpstreamSocket> {
    const retry = async (error: unknown): Promise<UpstreamSocket> => {
      if (errorCode(error) !== 'EAGAIN') throw error;
      if (waited >= CONNECT_SECONDS * 1000) throw TIMED_OUT;
      await watchdog.during(sleep(BACKLOG_MILLISECONDS));
      return this.#open(endpoint, first, watchdog, waited + BACKLOG_MILLISECONDS);
    };
    try {
      const socket = linux && !this.#tls ? new NativeSocket(endpoint) : new StreamSocket(endpoint, this.#tls);
      watchdog.guard(socket);
      const sending = socket.write(first);
      return sending ? onceSent(socket, sending).catch(retry) : socket;
    } catch (error) {
      return retry(error);
    }
  }
}
