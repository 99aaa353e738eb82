import type { Http2ServerRequest, Http2ServerResponse, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { TLSSocket } from 'node:tls';
import { httpDate } from '../../../core/response/conditions.ts';
import type { Header } from '../../../core/response/reply.ts';
import { deny } from '../../../core/routing/action.ts';
import type { Handler } from '../handler/handler.ts';
import { now } from '../support/clock.ts';
import { ignore } from '../support/errors.ts';
import { type Connection, type Driver, LINGER_SECONDS } from '../transport/connections.ts';
import { headersOf, headOf, MOST_HEADERS, serveArrival, usualSize } from './node-exchange.ts';
import { StreamWriter } from './stream-writer.ts';

const MOST_STREAMS = 100;
/** All streams together may number NumConnections; past that, a connection still gets this many. */
const FEWEST_STREAMS = 2;
const PIECE_BYTES = 32 * 1024;
/** Must hold a piece of script output for every stream, or Node resets streams. */
const SESSION_MEGABYTES = 16;
const REFUSED_STREAM = 7;
const FOR_HTTP1_ONLY = ['keep-alive', 'proxy-connection', 'te', 'http2-settings'];

let workingInAll = 0;

class Http2Writer extends StreamWriter {
  readonly #stream: ServerHttp2Stream;
  override pieceBytes = PIECE_BYTES;
  #headBytes = 0;

  constructor(method: string, timeout: number, stream: ServerHttp2Stream) {
    super(method, timeout);
    this.#stream = stream.on('close', () => this.clientLeft());
  }

  /** The head is counted as HTTP/1 would send it, since its compressed size is not known. */
  get bytesWritten(): number {
    return this.#headBytes + this.bodyBytes;
  }

  protected setHead(headers: Header[]): void {
    const fields: Record<string, string | string[]> = Object.create(null);
    for (const [name, value] of headers) {
      const lower = name.toLowerCase();
      const earlier = fields[lower];
      if (FOR_HTTP1_ONLY.includes(lower)) continue;
      if (earlier === undefined) fields[lower] = value;
      else fields[lower] = lower === 'set-cookie' ? [earlier, value].flat() : `${earlier}, ${value}`;
    }
    if (this.#stream.destroyed || this.#stream.closed) this.clientLeft();
    if (this.gone) return;
    this.#headBytes = usualSize({ method: '', target: '', version: '' }, headers);
    this.#stream.respond({ ...fields, ':status': this.status, date: httpDate(now()) }, { endStream: !this.takesBody });
  }

  beginRaw(): boolean {
    return false;
  }

  protected send(bytes: Uint8Array, done: (error?: Error | null) => void): void {
    this.#stream.write(bytes, done);
  }

  flush(): undefined {}

  end(): undefined {
    if (!this.#stream.writableEnded) this.#stream.end();
  }

  abort(): void {
    if (!this.#stream.destroyed) this.#stream.destroy(new Error('the reply was cut off'));
    this.clientLeft();
  }
}

/** A connection whose client chose HTTP/2. */
export class Http2Protocol implements Driver {
  readonly #connection: Connection;
  readonly #socket: TLSSocket;
  readonly #handler: Handler;
  #session: ServerHttp2Session | undefined = undefined;
  /** A stream that the client resets counts until the work on it has ended. */
  #working = 0;

  constructor(connection: Connection, socket: TLSSocket, handler: Handler) {
    this.#connection = connection;
    this.#socket = socket.on('close', () => this.destroy()).on('end', () => this.destroy());
    this.#handler = handler;
    connection.driver = this;
    const { inputBufSize, numHeaders } = connection.settings;
    const server = process.getBuiltinModule('node:http2').createServer({
      maxSessionMemory: SESSION_MEGABYTES,
      maxHeaderListPairs: Math.max(MOST_HEADERS, numHeaders) * 2,
      settings: { maxConcurrentStreams: MOST_STREAMS, maxHeaderListSize: inputBufSize * 2 },
    });
    const arrive = (request: Http2ServerRequest, response: Http2ServerResponse): void =>
      void this.#serve(request, response);
    server.on('request', arrive).on('checkContinue', arrive).on('checkExpectation', arrive);
    server.on('session', (session) => {
      this.#session = session.on('error', ignore).on('close', () => connection.beginClosing(LINGER_SECONDS));
    });
    server.emit('connection', socket);
  }

  timedOut(): void {
    this.#connection.beginClosing(LINGER_SECONDS);
    this.#session?.close();
  }

  destroy(): void {
    this.#session?.destroy();
    this.#socket.destroy();
    this.#connection.closed();
  }

  async #serve(request: Http2ServerRequest, response: Http2ServerResponse): Promise<void> {
    const connection = this.#connection;
    const { stream } = request;
    const most = workingInAll < connection.settings.numConnections ? MOST_STREAMS * 2 : FEWEST_STREAMS;
    if (this.#working >= most || connection.state === 'closed') return stream.close(REFUSED_STREAM);
    this.#working += 1;
    workingInAll += 1;
    if (!connection.beginRequest()) this.#session?.close();
    const head = headOf(request);
    const authority = request.headers[':authority'];
    const sent = headersOf(request).filter(
      ([name, value]) => name[0] !== ':' && !(name === 'host' && value === authority),
    );
    const headers: Header[] = authority === undefined ? sent : [['host', authority], ...sent];
    const length =
      request.headers['content-length'] === undefined ? undefined : Number(request.headers['content-length']);
    const open = (): Http2ServerRequest => {
      if (request.headers.expect !== undefined && !stream.closed) response.writeContinue();
      return request;
    };
    const body = stream.endAfterHeaders && length === undefined ? undefined : { length, open };
    const size = usualSize(head, headers);
    const refusal =
      size > connection.settings.inputBufSize ? deny(431, 'the head is larger than InputBufSize') : undefined;
    const writer = new Http2Writer(head.method, connection.settings.timeout, stream);
    request.on('error', ignore);
    await serveArrival(this.#handler, connection, {
      head,
      headers,
      body,
      writer,
      refusal,
      bytesRead: () => size + (length ?? 0),
    });
    request.unpipe().resume();
    this.#working -= 1;
    workingInAll -= 1;
    if (this.#working === 0 && connection.state === 'busy') connection.awaitRequest();
  }
}
