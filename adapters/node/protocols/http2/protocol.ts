import { FrameBuffer } from '../../../../core/http2/frame-buffer.ts';
import type { Http2RequestHead } from '../../../../core/http2/request-head.ts';
import { MOST_STREAMS, Session, type SessionListener } from '../../../../core/http2/session.ts';
import type { Stream } from '../../../../core/http2/stream.ts';
import type { Reply } from '../../../../core/response/reply.ts';
import { type DenyAction, deny } from '../../../../core/routing/action.ts';
import type { Prepared } from '../../handler/prepare.ts';
import type { ReplyCache } from '../../handler/reply-cache.ts';
import { BURST_BYTES } from '../../handler/send-body.ts';
import { now } from '../../support/clock.ts';
import { fixedBuffer } from '../../system/linux.ts';
import { type Connection, type Driver, LINGER_SECONDS } from '../../transport/connections.ts';
import type { Protocol, Transport } from '../../transport/transport.ts';
import { ClientRequest, checkExpectation, decodeLatin1, mostHeaders } from '../requests.ts';
import { Http2Exchange, type UploadLink } from './exchange.ts';
import { dateBlock, replyBlock } from './head-blocks.ts';
import { SendQueue } from './send-queue.ts';

/** All streams together may number NumConnections; past that, a connection still gets this many. */
const FEWEST_STREAMS = 2;
/** While less than this waits for the socket, a small reply joins it at once. */
const SMALL_BACKLOG_BYTES = 64 * 1024;
/** Past this, the client is not read until it has read, so it cannot make the server hold more. */
const LARGEST_BACKLOG_BYTES = 256 * 1024;
const LARGEST_REPLY_AT_ONCE = 64 * 1024;
const SLOW_BYTES_A_MILLISECOND = 32;

const OUTPUT = fixedBuffer(128 * 1024);
const FRAMES = new FrameBuffer(OUTPUT.buffer);

let workingInAll = 0;

/** A connection that speaks HTTP/2. */
export class Http2Protocol implements Protocol, Driver, SessionListener, UploadLink {
  readonly connection: Connection;
  readonly session: Session;
  readonly frames = FRAMES;
  wideWindows = 0;
  readonly #transport: Transport;
  readonly #replies: ReplyCache;
  #queue: SendQueue | undefined = undefined;
  /** A stream that the client resets counts until the work on it has ended. */
  #working = 0;
  /** When the input that is being read came. */
  #time = 0;
  #isPaused = false;
  #sentSinceInput = 0;
  /** When a slow client will have read all that has been sent. */
  #readBy = 0;

  constructor(transport: Transport, connection: Connection, replies: ReplyCache) {
    this.connection = connection;
    this.#transport = transport;
    this.#replies = replies;
    connection.driver = this;
    transport.attach(this);
    this.session = new Session(this, FRAMES, decodeLatin1, connection.settings.inputBufSize);
    FRAMES.flush();
  }

  get queue(): SendQueue {
    this.#queue ??= new SendQueue(this.session, this.#transport, FRAMES, this.connection.settings.timeout);
    return this.#queue;
  }

  received(buffer: Buffer, length: number): void {
    if (this.connection.state === 'closing') {
      this.connection.lingerOn();
      return;
    }
    this.#time = now();
    this.#sentSinceInput = 0;
    const isSound = this.session.receive(buffer, length, this.#time);
    this.#queue?.run();
    FRAMES.flush();
    if (isSound) this.#settle();
    else this.#linger();
  }

  /** Without the client's frames no stream can go on. */
  ended(): void {
    this.session.close();
    this.connection.beginClosing(LINGER_SECONDS);
    this.#transport.close();
  }

  drained(): void {
    if (this.#isPaused) this.#transport.resume();
    this.#isPaused = false;
    if (this.connection.state === 'busy') this.connection.allow(0);
    this.#queue?.run();
    this.#settle();
  }

  closed(): void {
    this.connection.closed();
    this.session?.close();
  }

  timedOut(): void {
    this.session.goAway();
    FRAMES.flush();
    this.#linger();
  }

  destroy(): void {
    this.#transport.destroy();
    this.closed();
  }

  sendFrames(length: number): void {
    const { connection } = this;
    this.#sentSinceInput += length;
    this.#readBy = Math.max(this.#readBy, now()) + length / SLOW_BYTES_A_MILLISECOND;
    if (connection.state === 'closed' || this.#transport.send(OUTPUT, length, false)) return;
    connection.awaitReading();
    if (this.#transport.unsentBytes <= LARGEST_BACKLOG_BYTES || this.#isPaused) return;
    this.#isPaused = true;
    this.#transport.pause();
  }

  request(stream: Stream, head: Http2RequestHead): boolean {
    const { connection } = this;
    const { plan, open } = connection.binding;
    if (this.#working >= (workingInAll < plan.settings.numConnections ? MOST_STREAMS * 2 : FEWEST_STREAMS))
      return false;
    connection.beginStream();
    if (!open) this.session.goAway();
    const request = new ClientRequest(head, connection);
    const refusal = this.#check(head);
    const replies = this.#replies;
    const prepared = refusal ? replies.refuse(request, plan, refusal) : replies.prepare(request, plan, this.#time);
    if (prepared instanceof Promise || !prepared.reply || !this.#sendAtOnce(stream, head, prepared, prepared.reply)) {
      void this.#serve(
        new Http2Exchange(this, stream, head, replies.handler.visit(request, plan), this.#time),
        prepared,
      );
    }
    return true;
  }

  #check(head: Http2RequestHead): DenyAction | undefined {
    const { settings } = this.connection;
    if (head.size <= settings.inputBufSize && head.count <= mostHeaders(settings)) return checkExpectation(head);
    head.dropFields();
    if (head.target.length > settings.inputBufSize) return deny(414, 'the head is larger than InputBufSize');
    return deny(431, head.size > settings.inputBufSize ? 'the head is larger than InputBufSize' : 'too many headers');
  }

  #sendAtOnce(stream: Stream, head: Http2RequestHead, prepared: Prepared, reply: Reply): boolean {
    const { session } = this;
    const { content, visit } = prepared;
    if (!content || visit.throttles || reply.status === 205) return false;
    if (content.length > Math.min(session.room(stream), LARGEST_REPLY_AT_ONCE)) return false;
    if (this.#transport.unsentBytes > SMALL_BACKLOG_BYTES || this.#sentSinceInput > BURST_BYTES) return false;
    const block = replyBlock(reply, this.#replies.cachedFor(reply));
    const date = dateBlock(this.#time);
    session.sendHead(stream, block, date, content.length === 0);
    session.sendData(stream, content, true);
    this.#replies.handler.sentAtOnce(
      prepared,
      reply,
      this.#time,
      head.size,
      block.length + date.length,
      content.length,
    );
    return true;
  }

  async #serve(exchange: Http2Exchange, prepared: Prepared | Promise<Prepared>): Promise<void> {
    this.#working += 1;
    workingInAll += 1;
    await this.#replies.serve(exchange, prepared);
    exchange.finish();
    this.#working -= 1;
    workingInAll -= 1;
    this.#settle();
  }

  /** Once the last stream's reply is out, the connection is idle or done. */
  #settle(): void {
    const { connection } = this;
    if (this.#transport.isBlocked) connection.awaitReading();
    if (this.#working > 0 || this.#transport.isBlocked) return;
    if (this.session.isEnding && connection.state !== 'closing') this.#linger();
    else if (connection.state === 'busy') connection.awaitRequest();
  }

  /** A client that is still reading sends window updates. At a closed socket they would cost it the rest of its reply. */
  #linger(): void {
    const reading = Math.min(this.connection.settings.timeout, Math.max(0, this.#readBy - now()) / 1000);
    this.session.close();
    this.connection.beginClosing(LINGER_SECONDS + reading);
    this.#transport.shutDown();
  }
}
