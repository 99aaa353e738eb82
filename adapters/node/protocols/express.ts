import type { Socket } from 'node:net';
import type { Reply } from '../../../core/response/reply.ts';
import type { Visit } from '../../../core/routing/visit.ts';
import { OpenFile } from '../files/open-file.ts';
import type { Handler } from '../handler/handler.ts';
import type { Prepared } from '../handler/prepare.ts';
import { BURST_BYTES } from '../handler/send-body.ts';
import { now } from '../support/clock.ts';
import { type Connection, type Driver, LINGER_SECONDS } from '../transport/connections.ts';
import { OUTPUT, type Protocol, type Transport } from '../transport/transport.ts';
import { type Begun, ExpressWriter } from './express-writer.ts';
import { headEndBytes, headStartBytes } from './head.ts';
import { type PlainRequest, recognise } from './recognise.ts';

export type HandOver = (connection: Connection, socket: Socket, unread: Buffer) => void;

/** Serves a connection's plain requests straight from the transport, until one comes that is not plain. */
export class ExpressLane implements Protocol, Driver {
  readonly #transport: Transport;
  readonly #connection: Connection;
  readonly #handler: Handler;
  readonly #handOver: HandOver;
  /** What came while a reply was going out. Reading pauses until it is used. */
  #unread: Buffer | undefined = undefined;
  #cut: Buffer | undefined = undefined;
  #writer: ExpressWriter | undefined = undefined;
  #keepAlive = true;
  /** The client has said that no request follows. */
  #finished = false;
  #ended = false;

  constructor(transport: Transport, connection: Connection, handler: Handler, handOver: HandOver) {
    this.#transport = transport;
    this.#connection = connection;
    this.#handler = handler;
    this.#handOver = handOver;
  }

  received(buffer: Buffer, length: number): void {
    const cut = this.#cut;
    this.#cut = undefined;
    if (cut) this.#take(Buffer.concat([cut, buffer.subarray(0, length)]), cut.length + length, false);
    else this.#take(buffer, length, false);
  }

  ended(): void {
    this.#ended = true;
    if (this.#connection.state === 'busy') this.#writer?.clientEnded();
    else this.#close();
  }

  drained(): void {
    if (this.#writer) this.#writer.drained();
    else this.#next();
  }

  closed(): void {
    this.#connection.closed();
    this.#writer?.clientLeft();
  }

  timedOut(): void {
    this.#transport.destroy();
  }

  destroy(): void {
    this.#transport.destroy();
    this.closed();
  }

  #take(buffer: Buffer, length: number, followsRequest: boolean): void {
    const connection = this.#connection;
    let at = 0;
    while (at < length && connection.state === 'waiting') {
      const request = recognise(buffer, at, length, connection);
      const isPipelined = at > 0 || followsRequest;
      if (!request) {
        this.#setAside(Buffer.from(buffer.subarray(at, length)), isPipelined);
        return;
      }
      if (isPipelined) this.#handler.pipelined += 1;
      at += request.size;
      this.#finished = !request.keepAlive && at === length;
      this.#answer(request);
    }
    if (at === length || connection.state !== 'busy') return;
    this.#unread = Buffer.concat([this.#unread ?? new Uint8Array(0), buffer.subarray(at, length)]);
    this.#transport.pause();
  }

  /** A long pipeline is cut wherever a read ends, so a request at its end gets one more read to be whole. */
  #setAside(rest: Buffer, isPipelined: boolean): void {
    if (isPipelined && !rest.includes('\n\r\n') && !rest.includes('\n\n')) this.#cut = rest;
    else this.#handOver(this.#connection, this.#transport.detach(), rest);
  }

  #answer(request: PlainRequest): void {
    const connection = this.#connection;
    const started = now();
    this.#keepAlive = connection.beginRequest() && request.keepAlive;
    const visit = this.#handler.visit(request, connection.binding.plan);
    const prepared = this.#handler.prepare(visit, started);
    if (!(prepared instanceof Promise) && prepared.reply && !visit.throttles) {
      const { reply, content, source } = prepared;
      if (content && this.#sendFromMemory(request, prepared, reply, content, started)) return;
      if (source instanceof OpenFile && this.#sendFromFile(request, prepared, reply, source, started)) return;
    }
    this.#sendInSteps(request, visit, prepared, started);
  }

  /** Puts the head in the output buffer and gives its size, or 0 if it leaves no room for `bodyBytes`. */
  #placeHead({ visit, decision }: Prepared, reply: Reply, bodyBytes: number, started: number): number {
    const lasting = decision.kind === 'file' && reply.status !== 206 && reply.status < 400 && !decision.content;
    const start = headStartBytes(reply, lasting && visit.policy.cors.length === 0);
    const end = headEndBytes(this.#keepAlive, this.#connection.settings, started);
    if (start.length + end.length + bodyBytes > OUTPUT.buffer.length) return 0;
    OUTPUT.buffer.set(start, 0);
    OUTPUT.buffer.set(end, start.length);
    return start.length + end.length;
  }

  #sendFromMemory(
    request: PlainRequest,
    prepared: Prepared,
    reply: Reply,
    content: Uint8Array,
    started: number,
  ): boolean {
    const headBytes = this.#placeHead(prepared, reply, content.length, started);
    if (headBytes === 0) return false;
    OUTPUT.buffer.set(content, headBytes);
    const isOut = this.#transport.writeOutput(headBytes + content.length, !this.#keepAlive);
    this.#handler.sentAtOnce(prepared, reply, started, request.size, headBytes, content.length);
    if (isOut) this.#next();
    else this.#connection.allow(this.#connection.settings.timeout);
    return true;
  }

  /** Most files fit into the socket's buffer in one call. What does not fit follows in steps. */
  #sendFromFile(request: PlainRequest, prepared: Prepared, reply: Reply, file: OpenFile, started: number): boolean {
    const { body } = reply;
    const span = body.kind === 'file' && body.parts.length === 1 ? body.parts[0] : undefined;
    if (body.kind !== 'file' || !span || span instanceof Uint8Array || span.length > BURST_BYTES) return false;
    const headBytes = this.#transport.sendFile ? this.#placeHead(prepared, reply, 0, started) : 0;
    if (headBytes === 0) return false;
    const isHeadOut = this.#transport.writeOutput(headBytes, true);
    const sent = isHeadOut ? Math.max(0, this.#transport.sendFile?.(file.descriptor, span.start, span.length) ?? 0) : 0;
    if (sent === span.length) {
      file.release();
      this.#handler.sentAtOnce(prepared, reply, started, request.size, headBytes, sent);
      this.#next();
    } else {
      const rest = { ...reply, body: { ...body, parts: [{ start: span.start + sent, length: span.length - sent }] } };
      this.#sendInSteps(request, prepared.visit, { ...prepared, reply: rest }, started, { headBytes, bodyBytes: sent });
    }
    return true;
  }

  #sendInSteps(
    request: PlainRequest,
    visit: Visit,
    prepared: Prepared | Promise<Prepared>,
    started: number,
    begun?: Begun,
  ): void {
    const connection = this.#connection;
    const writer = new ExpressWriter(this.#transport, connection, request, this.#keepAlive, begun);
    this.#writer = writer;
    if (this.#ended) writer.clientEnded();
    if (connection.state === 'closed') writer.clientLeft();
    const headers = (): ReturnType<PlainRequest['list']> => request.list();
    const exchange = { visit, started, connection, writer, body: undefined, headers, bytesRead: () => request.size };
    void this.#handler.serve(exchange, prepared).then(() => {
      this.#writer = undefined;
      this.#keepAlive = writer.keepAlive;
      this.#next();
    });
  }

  /** After a reply. */
  #next(): void {
    const connection = this.#connection;
    const unread = this.#unread;
    if (connection.state !== 'busy') return;
    this.#unread = undefined;
    if (unread) this.#transport.resume();
    if (this.#keepAlive && (unread || !this.#ended)) {
      connection.awaitRequest();
      if (unread) this.#take(unread, unread.length, true);
    } else if (this.#ended || (this.#finished && !unread)) this.#close();
    else {
      connection.beginClosing(LINGER_SECONDS);
      this.#transport.shutDown();
    }
  }

  #close(): void {
    this.#connection.beginClosing(this.#connection.settings.timeout);
    this.#transport.close();
  }
}
