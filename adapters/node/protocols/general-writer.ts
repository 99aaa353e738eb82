import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Header } from '../../../core/response/reply.ts';
import { connectionHeaders } from '../exchange/response-writer.ts';
import { now } from '../support/clock.ts';
import type { Connection } from '../transport/connections.ts';
import { resetSocket } from '../transport/socket-transport.ts';
import { headerLines, headStart } from './head.ts';
import { StreamWriter } from './stream-writer.ts';

/** A reply through node:http; or, for a request that it refused and for nph- scripts, straight to the socket. */
export class GeneralWriter extends StreamWriter {
  keepAlive = false;
  readonly #connection: Connection;
  readonly #socket: Socket;
  readonly #mayKeepAlive: () => boolean;
  readonly #writtenBefore: number;
  #response: ServerResponse | undefined;

  constructor(
    connection: Connection,
    socket: Socket,
    response: ServerResponse | undefined,
    mayKeepAlive: () => boolean,
  ) {
    super(response?.req.method ?? '', connection.settings.timeout);
    this.#connection = connection;
    this.#socket = socket;
    this.#response = response;
    this.#mayKeepAlive = mayKeepAlive;
    this.#writtenBefore = socket.bytesWritten;
  }

  get bytesWritten(): number {
    return Math.max(0, this.#socket.bytesWritten - this.#writtenBefore);
  }

  protected setHead(headers: Header[], phrase: string): void {
    const response = this.#response;
    const unframed = this.takesBody && this.contentLength === undefined;
    const chunked = unframed && response?.req.httpVersion === '1.1';
    this.keepAlive = (chunked || !unframed) && this.#connection.binding.open && this.#mayKeepAlive();
    const framed: Header[] = chunked ? [...headers, ['Transfer-Encoding', 'chunked']] : headers;
    const last = connectionHeaders(this.keepAlive, this.#connection.settings, now());
    if (this.gone) return;
    if (!response) this.#socket.write(`${headStart(this.status, phrase, framed)}${headerLines(last)}\r\n`, 'latin1');
    else {
      // Node would choose chunks by itself for some HTTP/1.0 clients.
      if (!chunked) response.useChunkedEncodingByDefault = false;
      response.writeHead(this.status, phrase, [...framed, ...last].flat());
    }
  }

  beginRaw(status: number): boolean {
    this.status = status;
    this.takesBody = true;
    this.#response = undefined;
    return true;
  }

  protected send(bytes: Uint8Array, done: (error?: Error | null) => void): void {
    if (this.#response) this.#response.write(bytes, done);
    else this.#socket.write(bytes, done);
  }

  flush(): undefined {
    // `flushHeaders` would write the head as UTF-8.
    if (!this.gone && this.takesBody) this.#response?.write('', 'latin1');
  }

  end(): Promise<void> | undefined {
    const response = this.#response;
    return response && this.awaitStream((done) => response.end(done));
  }

  abort(): void {
    const endsWithClose = this.status !== 0 && !this.#response?.chunkedEncoding && this.contentLength === undefined;
    if (endsWithClose) resetSocket(this.#socket);
    this.#connection.destroy();
  }
}
