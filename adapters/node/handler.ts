import { phraseOf } from '../../core/http/phrases.ts';
import type { Header, Reply } from '../../core/http/reply.ts';
import type { Statistics } from '../../core/http/statistics.ts';
import { statusReply } from '../../core/http/status-reply.ts';
import { deny } from '../../core/routing/action.ts';
import type { Plan } from '../../core/routing/plan.ts';
import type { Request } from '../../core/routing/request.ts';
import { Visit } from '../../core/routing/visit.ts';
import { utf8 } from '../../core/text/names.ts';
import { type Sender, Throttles } from '../../core/throttle/throttles.ts';
import { messageOf } from '../../storage/storage.ts';
import { now } from './clock.ts';
import { CLIENT_GONE, ignore, Refusal } from './errors.ts';
import { LiveReload } from './live.ts';
import type { Logs } from './logs/logs.ts';
import { contentLengthOf, type Exchange, type Outlet } from './outlet.ts';
import { type Prepared, prepare, refusalFor, refuse } from './prepare.ts';
import type { Scripts } from './scripts/scripts.ts';
import { sendBody, sendBytes } from './send-body.ts';
import type { World } from './world.ts';

/** Over all the listings that are being sent, since a slow reader keeps its entries in memory. */
const MOST_ENTRIES_HELD = 1_000_000;
const MOST_EVENTS_QUEUED = 16;
const EVENT_HEADERS: Header[] = [
  ['Content-Type', 'text/event-stream'],
  ['Cache-Control', 'no-store'],
];

export interface Provisions {
  world: World;
  logs: Logs;
  scripts: Scripts;
  statistics(): Promise<Statistics>;
}

/** Carries out requests for both lanes. */
export class Handler {
  world: World;
  throttles = new Throttles([], 1);
  requests = 0;
  pipelined = 0;
  /** Requests whose reply is going out in steps. */
  underWay = 0;
  bytesSent = 0;
  /** By status code. */
  readonly statuses = new Float64Array(600);
  readonly #provisions: Provisions;
  readonly #logs: Logs;
  readonly #live = new LiveReload();
  readonly #eventStreams = new Set<() => void>();
  #entriesHeld = 0;

  constructor(provisions: Provisions) {
    this.#provisions = provisions;
    this.world = provisions.world;
    this.#logs = provisions.logs;
  }

  visit(request: Request, plan: Plan): Visit {
    return new Visit(request, plan, this.#logs.trace);
  }

  prepare(visit: Visit, time: number): Prepared | Promise<Prepared> {
    return prepare(this.world, visit, time);
  }

  /** For a reply that a lane has written itself, in one piece. */
  sentAtOnce(
    prepared: Prepared,
    reply: Reply,
    started: number,
    bytesRead: number,
    headBytes: number,
    bodyBytes: number,
  ): void {
    const bytesWritten = headBytes + bodyBytes;
    this.#count(prepared, reply.status, bytesWritten);
    if (!this.#logs.wantsRequests) return;
    const contentLength = bodyBytes || (contentLengthOf(reply.headers) ?? 0);
    this.#logs.request(prepared, reply.status, started, contentLength, bodyBytes, bytesRead, bytesWritten);
  }

  /** Settles when the reply is out or given up, and never fails. */
  async serve(exchange: Exchange, preparing: Prepared | Promise<Prepared>): Promise<void> {
    const { outlet } = exchange;
    this.underWay += 1;
    let prepared = preparing instanceof Promise ? await preparing : preparing;
    exchange.visit = prepared.visit;
    try {
      await this.#deliver(exchange, prepared);
      await outlet.end();
    } catch (error) {
      prepared = (await this.#recover(exchange, error)) ?? prepared;
    }
    const { status, contentLength = 0, bodyBytes, bytesWritten } = outlet;
    this.underWay -= 1;
    this.#count(prepared, status, bytesWritten);
    if (!this.#logs.wantsRequests) return;
    this.#logs.request(
      prepared,
      status,
      exchange.started,
      contentLength,
      bodyBytes,
      exchange.bytesRead(),
      bytesWritten,
    );
  }

  /** Event streams never end by themselves. */
  endEventStreams(): void {
    for (const end of this.#eventStreams) end();
  }

  #count({ visit, decision }: Prepared, status: number, bytes: number): void {
    this.requests += 1;
    this.bytesSent += bytes;
    this.statuses[status] = (this.statuses[status] as number) + 1;
    if (!visit.policy.liveReload || decision.kind === 'live') return;
    // A folder changes with every save in it, which says nothing about its index page.
    const isIndex = visit.path.endsWith('/') && decision.kind !== 'listing' && status < 400;
    if (!isIndex) this.#live.noteServed(visit.location + visit.path.slice(visit.prefix.length));
    if ('path' in decision) this.#live.noteServed(decision.path);
  }

  async #recover({ visit, outlet }: Exchange, error: unknown): Promise<Prepared | undefined> {
    const isClients = error === CLIENT_GONE || (error instanceof Refusal && error.status < 500);
    if (!isClients) this.#logs.error(messageOf(error));
    if (outlet.gone || outlet.status !== 0 || error === CLIENT_GONE) {
      outlet.abort();
      return undefined;
    }
    const refusal = refuse(visit, refusalFor(error));
    try {
      await this.#send(outlet, refusal);
      await outlet.end();
    } catch {
      outlet.abort();
    }
    return refusal;
  }

  async #deliver(exchange: Exchange, prepared: Prepared): Promise<void> {
    const { visit, decision } = prepared;
    const { outlet } = exchange;
    const sends = visit.throttles && (decision.kind === 'cgi' || prepared.content?.length !== 0);
    const place = sends
      ? this.throttles.admit(visit.throttles ?? [], decision.kind === 'cgi', performance.now())
      : undefined;
    const sender = typeof place === 'string' ? undefined : place;
    const entries = decision.kind === 'listing' ? decision.entries.length : 0;
    this.#entriesHeld += entries;
    try {
      if (typeof place === 'string') {
        this.world.report(place);
        await this.#send(outlet, refuse(visit, deny(503, place)));
      } else if (entries > 0 && this.#entriesHeld > MOST_ENTRIES_HELD) {
        throw new Refusal(503, 'too many large listings are being sent');
      } else if (prepared.reply) await this.#send(outlet, prepared, sender);
      else if (decision.kind === 'cgi')
        await this.#provisions.scripts.run(exchange, decision, this.world.cache, sender);
      else if (decision.kind === 'status') {
        const reply = statusReply(visit, decision.format, await this.#provisions.statistics(), now());
        await this.#send(outlet, {
          ...prepared,
          reply,
          content: reply.body.kind === 'bytes' ? reply.body.bytes : undefined,
        });
      } else await this.#sendEvents(outlet);
    } finally {
      this.#entriesHeld -= entries;
      sender?.leave();
      prepared.source?.release();
    }
  }

  #send(outlet: Outlet, { reply, content, source }: Prepared, sender?: Sender): Promise<void> | undefined {
    if (!reply) return undefined;
    outlet.begin(reply.status, reply.headers, phraseOf(reply.status));
    return content ? sendBytes(outlet, content, sender) : sendBody(outlet, reply.body, source, sender);
  }

  async #sendEvents(outlet: Outlet): Promise<void> {
    let sending: Promise<void> = Promise.resolve();
    let queued = 0;
    const unsubscribe = this.#live.subscribe((text) => {
      if (++queued > MOST_EVENTS_QUEUED) outlet.abort();
      sending = sending
        .then(() => outlet.write(utf8(text)))
        .catch(ignore)
        .finally(() => queued--);
    });
    if (!unsubscribe) throw new Refusal(503, 'too many pages are waiting for a live reload');
    outlet.begin(200, EVENT_HEADERS, phraseOf(200));
    let end = ignore;
    await new Promise<void>((resolve) => {
      outlet.onLeave = end = resolve;
      this.#eventStreams.add(end);
      if (outlet.gone || outlet.halfClosed || !outlet.takesBody) resolve();
    });
    this.#eventStreams.delete(end);
    unsubscribe();
    await sending;
  }
}
