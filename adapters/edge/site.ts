import { DEFAULT_SERVER } from '../../core/config/defaults.ts';
import type { Config, Server } from '../../core/config/model.ts';
import { accessFormatter } from '../../core/log/access.ts';
import type { LogEntry } from '../../core/log/fields.ts';
import type { Header, Reply } from '../../core/response/reply.ts';
import { respondTo } from '../../core/response/respond.ts';
import { deny } from '../../core/routing/action.ts';
import { type Plan, planOf } from '../../core/routing/plan.ts';
import { routeVisit } from '../../core/routing/route.ts';
import { Visit } from '../../core/routing/visit.ts';
import { displayName, nameFromOctets, nameToOctets } from '../../core/text/names.ts';
import { FileChanged, messageOf, type Storage, StorageFailure } from '../../storage/storage.ts';
import type { ByteStream } from '../../storage/streams.ts';
import { Answers, type Compressor, report } from './answers.ts';
import { counted, openBody, soleSpan } from './body.ts';

export interface SiteOptions {
  /** As `anyhttpd convert --json` prints it. */
  config: Config;
  /** Which of the config's servers answers, counted from 0. */
  server?: number;
  /** Stands for the local address, in configs that choose a root by it. */
  address?: string;
  /** The folder that `sync --root` took off the front of every path. */
  root?: string;
}

export interface Platform {
  storage: Storage;
  compress?: Compressor;
  /** Changes a reply that the platform could not send as it is. */
  fit?(visit: Visit, reply: Reply): Promise<Reply>;
  /** The platform moves the store's own stream faster than any wrapping of it. */
  takesStoreStreams?: boolean;
}

/** A request as the platforms give it, with its text decoded. */
export interface Arrival {
  method: string;
  target: string;
  /** Such as `HTTP/1.1` or `HTTP/2`. */
  protocol: string;
  header(name: string): string | null | undefined;
  client: string;
  secure: boolean;
}

export interface Departure {
  status: number;
  /** As text, which the platforms write as UTF-8. */
  headers: Header[];
  body: Uint8Array | ByteStream | undefined;
  /** The body is the store's own stream. */
  untouched: boolean;
}

interface Opened {
  visit: Visit;
  reply: Reply;
  body: Departure['body'];
  file?: string;
}

const MOST_ATTEMPTS = 3;

export function headerOf({ headers }: { headers: Header[] }, name: string): string | undefined {
  return headers.find(([own]) => own.toLowerCase() === name)?.[1];
}

/** The platforms end TLS themselves, so such a server would be open to everyone. */
export function refuseClientCertificates({ verifyClient, sources }: Server): void {
  if (verifyClient !== 'require') return;
  const place = sources?.verifyClient ? `${sources.verifyClient}: ` : '';
  throw new Error(`${place}this Server requires client certificates, which only the daemon can check`);
}

/** All of serving that Workers and Lambda have in common. */
export class EdgeSite {
  readonly #plan: Plan;
  readonly #server: number;
  readonly #address: string;
  readonly #platform: Platform;
  readonly #answers: Answers;
  readonly #format: (entry: LogEntry) => string;

  constructor({ config, server = 0, address }: SiteOptions, platform: Platform) {
    this.#plan = planOf(config);
    const chosen = config.servers[server];
    if (!chosen) throw new Error(`the config has ${config.servers.length} servers, so none has the index ${server}`);
    refuseClientCertificates(chosen);
    this.#server = server;
    this.#address = address ?? chosen.address ?? DEFAULT_SERVER.address;
    this.#platform = platform;
    this.#answers = new Answers(platform.storage, platform.compress);
    this.#format = accessFormatter(this.#plan.settings);
  }

  /** Never rejects: a fault becomes a logged 500, 502 or 503. */
  async serve(arrival: Arrival): Promise<Departure> {
    const started = Date.now();
    const opened = await this.#open(arrival);
    const { reply, body } = opened;
    const headers = reply.headers.map(([name, value]): Header => [name, displayName(nameFromOctets(value))]);
    const ended = (bytes: number, fault?: unknown): void => {
      if (fault) report(`the reply to ${arrival.target} broke off: ${messageOf(fault)}`);
      this.#log(opened, started, bytes);
    };
    const span = this.#platform.takesStoreStreams ? soleSpan(reply.body) : undefined;
    const departure = { status: reply.status, headers, body, untouched: span !== undefined };
    if (body === undefined || body instanceof Uint8Array) ended(body?.length ?? 0);
    else if (span) ended(span.length);
    else departure.body = counted(body, ended);
    return departure;
  }

  #visit({ method, target, protocol, header, client, secure }: Arrival): Visit {
    const get = (name: string): string | null | undefined => {
      const value = header(name);
      return value && nameToOctets(value);
    };
    const version = protocol.replace('HTTP/', '').replace(/^\d$/, '$&.0');
    const local = { localAddress: this.#address, localPort: secure ? 443 : 80, server: this.#server };
    const remote = { remoteAddress: client, remotePort: 0 };
    const request = { method, target: nameToOctets(target), version, headers: { get }, secure, ...local, ...remote };
    return new Visit(request, this.#plan);
  }

  async #open(arrival: Arrival, attempt = 1): Promise<Opened> {
    const { storage, fit } = this.#platform;
    const visit = this.#visit(arrival);
    try {
      const decision = await this.#answers.drive(routeVisit(visit));
      const wanted = respondTo(visit, decision, Date.now());
      const reply = fit ? await fit(visit, wanted) : wanted;
      const file = 'path' in decision ? decision.path : undefined;
      return { visit, reply, body: await openBody(storage, reply.body), file };
    } catch (error) {
      if (error instanceof FileChanged && attempt < MOST_ATTEMPTS) return this.#open(arrival, attempt + 1);
      const status = error instanceof StorageFailure ? error.status : error instanceof FileChanged ? 503 : 500;
      report(`${status} for ${arrival.target}: ${messageOf(error)}`);
      const reply = respondTo(visit, deny(status, messageOf(error)), Date.now());
      return { visit, reply, body: await openBody(storage, reply.body) };
    }
  }

  #log({ visit, reply, file }: Opened, started: number, bodyBytes: number): void {
    if (!this.#plan.settings.log) return;
    const contentLength = Number(headerOf(reply, 'content-length') ?? 0);
    // The platform reads and writes the heads, so their sizes are unknown here.
    const sizes = { contentLength, bodyBytes, bytesRead: 0, bytesWritten: bodyBytes };
    console.log(this.#format({ visit, status: reply.status, started, time: Date.now(), pid: 0, file, ...sizes }));
  }
}
