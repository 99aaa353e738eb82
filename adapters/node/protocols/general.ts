import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type DenyAction, deny } from '../../../core/routing/action.ts';
import { errorCode } from '../../../storage/disk-facts.ts';
import type { RequestBody } from '../exchange/exchange.ts';
import type { Handler } from '../handler/handler.ts';
import { ignore, Refusal } from '../support/errors.ts';
import { type Connection, type Driver, LINGER_SECONDS } from '../transport/connections.ts';
import { GeneralWriter } from './general-writer.ts';
import { headersOf, headOf, serveArrival, usualSize } from './node-exchange.ts';

const MOST_PIPELINED = 128;
const ALWAYS_PIPELINED = 4;
/** Node parses all that one read brings, so the sum over all connections needs a limit too. */
const MOST_PIPELINED_IN_ALL = 4096;
/** A body that nobody wants is read and dropped up to this size; past it, closing is cheaper. */
const LARGEST_BODY_TO_SKIP = 64 * 1024;
const SIMPLE_REQUEST = /^GET [^ \r\n]+\r?\n/;
const UNKNOWN_METHOD = /^[\w!#$%&'*+.^`|~-]+ \S+ HTTP\/1\.[01]\r\n/;

type Turn = { request: IncomingMessage; response: ServerResponse; refusal: DenyAction | undefined };

const lanes = new WeakMap<object, GeneralLane>();
let parser: Server | undefined;
let pipelinedInAll = 0;

function checkFraming({ httpVersion, headers }: IncomingMessage): DenyAction | undefined {
  if (httpVersion !== '1.1' && httpVersion !== '1.0')
    return deny(httpVersion === '0.9' ? 400 : 505, `HTTP/${httpVersion}`);
  const coding = headers['transfer-encoding'];
  if (coding === undefined) return undefined;
  if (httpVersion === '1.0' || !/chunked$/i.test(coding)) return deny(400, 'a body whose end cannot be found');
  return coding.toLowerCase() === 'chunked' ? undefined : deny(501, 'a transfer coding other than chunked');
}

function refusalOf(error: Error): DenyAction {
  const code = errorCode(error);
  if (code === 'HPE_HEADER_OVERFLOW') return deny(431, 'the head is larger than InputBufSize');
  const packet = 'rawPacket' in error && error.rawPacket instanceof Buffer ? error.rawPacket.toString('latin1') : '';
  // A TLS handshake or other noise is no request, and a name that Node does not know is one.
  const begins = 'bytesParsed' in error ? packet.lastIndexOf('\n', Number(error.bytesParsed)) + 1 : 0;
  return deny(code === 'HPE_INVALID_METHOD' && UNKNOWN_METHOD.test(packet.slice(begins)) ? 501 : 400, error.message);
}

/** It never listens, and its timeouts are off: the connection has its own. */
function makeParser(): Server {
  const arrive = (request: IncomingMessage, response: ServerResponse): void =>
    lanes.get(request.socket)?.arrived(request, response);
  const options = {
    requestTimeout: 0,
    headersTimeout: 0,
    keepAliveTimeout: 0,
    requireHostHeader: false,
    insecureHTTPParser: false,
  };
  const server = process.getBuiltinModule('node:http').createServer(options, arrive);
  Object.assign(server, { httpAllowHalfOpen: true, maxHeadersCount: 0 });
  server.on('checkContinue', arrive).on('checkExpectation', arrive);
  server.on('clientError', (error, socket) => lanes.get(socket)?.failed(error));
  server.on('connect', (_, socket) => lanes.get(socket.resume())?.refuse(deny(501, 'CONNECT')));
  return server;
}

/** A connection in the hands of node:http. Its requests are served one at a time, in order. */
export class GeneralLane implements Driver {
  readonly #connection: Connection;
  readonly #socket: Socket;
  readonly #handler: Handler;
  readonly #queue: Turn[] = [];
  #current: { request: IncomingMessage | undefined; writer: GeneralWriter } | undefined = undefined;
  #latest: IncomingMessage | undefined = undefined;
  /** The request whose body could not be parsed. */
  #broken: IncomingMessage | undefined = undefined;
  /** Goes out after the queued requests, and ends the connection. */
  #lastWord: DenyAction | undefined = undefined;
  /** Requests that will never be answered, which Node holds until the socket closes. */
  #dropped = 0;
  /** How much of the socket's input has been put down to a request. */
  #accounted: number;

  constructor(connection: Connection, socket: Socket, unread: Buffer, handler: Handler) {
    this.#connection = connection;
    this.#socket = socket;
    this.#handler = handler;
    this.#accounted = socket.bytesRead - unread.length;
    connection.driver = this;
    lanes.set(socket, this);
    socket.on('error', ignore).on('close', () => this.destroy());
    // Node would close at once after the last reply, and a client that is still sending would lose it.
    socket.destroySoon = ignore;
    socket.on('end', () => this.#current?.writer.clientEnded());
    if (SIMPLE_REQUEST.test(unread.toString('latin1', 0, 1024))) this.refuse(deny(400, 'HTTP/0.9'));
    else {
      parser ??= makeParser();
      socket.unshift(unread);
      Object.assign(parser, { maxHeaderSize: connection.settings.inputBufSize }).emit('connection', socket);
    }
    socket.resume();
  }

  arrived(request: IncomingMessage, response: ServerResponse): void {
    const { state } = this.#connection;
    this.#latest = request.on('error', ignore);
    if (state === 'closed') return;
    if (state === 'closing' || this.#dropped > 0 || this.#queue.length > MOST_PIPELINED || this.#isCrowdingOthers()) {
      this.#overflow();
      return;
    }
    const crowded = this.#queue.length === MOST_PIPELINED ? deny(429, 'too many pipelined requests') : undefined;
    this.#queue.push({ request, response, refusal: crowded ?? checkFraming(request) });
    pipelinedInAll += 1;
    if (this.#current) this.#handler.pipelined += 1;
    else void this.#serveAll();
  }

  failed(error: Error): void {
    const code = errorCode(error);
    if (code === 'HPE_CLOSED_CONNECTION' || this.#lastWord) return;
    const inBody = this.#latest?.complete === false;
    if (!code.startsWith('HPE_') || (code === 'HPE_INVALID_EOF_STATE' && (inBody || !this.#current))) this.destroy();
    else if (!inBody) this.refuse(refusalOf(error));
    else if (!this.#current) this.#linger();
    else {
      this.#lastWord = refusalOf(error);
      this.#broken = this.#latest;
      this.#broken?.emit('error', error);
    }
  }

  refuse(refusal: DenyAction): void {
    this.#lastWord = refusal;
    if (this.#connection.state === 'waiting') void this.#serveAll();
  }

  timedOut(): void {
    const begun = this.#socket.bytesRead > this.#accounted && this.#latest?.complete !== false;
    if (begun && !this.#lastWord) this.refuse(deny(408, 'the head did not come within Wait'));
    else this.destroy();
  }

  destroy(): void {
    this.#socket.destroy();
    pipelinedInAll -= this.#queue.splice(0).length + this.#dropped;
    this.#dropped = 0;
    this.#connection.closed();
    this.#current?.writer.clientLeft();
  }

  #overflow(): void {
    this.#dropped += 1;
    pipelinedInAll += 1;
    this.#lastWord ??= deny(429, 'too many pipelined requests');
    if (this.#isCrowdingOthers()) this.destroy();
  }

  #isCrowdingOthers(): boolean {
    return pipelinedInAll >= MOST_PIPELINED_IN_ALL && this.#queue.length + this.#dropped >= ALWAYS_PIPELINED;
  }

  async #serveAll(): Promise<void> {
    const connection = this.#connection;
    let keepAlive = true;
    while (keepAlive && connection.state !== 'closed' && (this.#queue.length > 0 || this.#lastWord)) {
      const turn = this.#queue.shift();
      if (turn) pipelinedInAll -= 1;
      keepAlive = await this.#serve(turn);
    }
    this.#current = undefined;
    if (connection.state === 'closed') return;
    if (keepAlive && !this.#socket.readableEnded) connection.awaitRequest();
    else this.#linger();
  }

  /** Without a turn, it sends the last word. Tells whether the connection stays open. */
  async #serve(turn: Turn | undefined): Promise<boolean> {
    const { request, response, refusal = turn ? undefined : this.#lastWord } = turn ?? {};
    // After a wish to upgrade, Node drops the rest of that read, and could take a later body for a request.
    const isReusable = response?.shouldKeepAlive === true && !refusal && request?.headers.upgrade === undefined;
    const allowed = this.#connection.beginRequest() && isReusable;
    const length = Number(request?.headers['content-length'] ?? Number.NaN);
    const hasBody = !Number.isNaN(length) || request?.headers['transfer-encoding'] !== undefined;
    let waitsForLeave = request?.httpVersion === '1.1' && request.headers.expect !== undefined;
    const mayKeepAlive = (): boolean =>
      allowed && (!hasBody || request?.complete || (!waitsForLeave && length <= LARGEST_BODY_TO_SKIP));
    const writer = new GeneralWriter(this.#connection, this.#socket, response, mayKeepAlive);
    this.#current = { request, writer };
    if (this.#socket.readableEnded) writer.clientEnded();
    const head = request ? headOf(request) : { method: '', target: '', version: '' };
    const headers = request ? headersOf(request) : [];
    const body: RequestBody | undefined =
      request && hasBody
        ? {
            length: Number.isNaN(length) ? undefined : length,
            open: () => {
              if (request === this.#broken) throw new Refusal(400, 'a broken chunked body');
              if (waitsForLeave) response?.writeContinue();
              waitsForLeave = false;
              return request;
            },
          }
        : undefined;
    let counted: number | undefined;
    const bytesRead = (): number => {
      counted ??= this.#account(usualSize(head, headers) + (length || 0));
      return counted;
    };
    await serveArrival(this.#handler, this.#connection, { head, headers, body, writer, bytesRead, refusal });
    bytesRead();
    request?.unpipe().resume();
    return writer.keepAlive;
  }

  /** All the input so far belongs to this request, unless later ones came with it. */
  #account(usual: number): number {
    const available = this.#socket.bytesRead - this.#accounted;
    const count = this.#queue.length > 0 ? Math.min(usual, available) : available;
    this.#accounted += count;
    return count;
  }

  #linger(): void {
    this.#connection.beginClosing(this.#socket.writableLength > 0 ? this.#connection.settings.timeout : LINGER_SECONDS);
    this.#socket.end();
  }
}
