import type { Header } from '../../../core/response/reply.ts';
import { ResponseWriter } from '../exchange/response-writer.ts';
import { now } from '../support/clock.ts';
import { CLIENT_GONE } from '../support/errors.ts';
import type { Connection } from '../transport/connections.ts';
import { OUTPUT, type Transport } from '../transport/transport.ts';
import { headEndBytes, headStart } from './head.ts';
import type { PlainRequest } from './recognise.ts';

/** Up to this size, bytes are copied so that they leave in one packet with what goes before them. */
const LARGEST_COPY = 16 * 1024;
const NOTHING = new Uint8Array(0);

/** What has gone out of a reply that was begun without an writer. */
export interface Begun {
  headBytes: number;
  bodyBytes: number;
}

/** A reply on the transport that takes more than one write. */
export class ExpressWriter extends ResponseWriter {
  keepAlive: boolean;
  readonly #transport: Transport;
  readonly #connection: Connection;
  readonly #knowsChunks: boolean;
  #chunked = false;
  /** Text that waits for the next write. */
  #pending = '';
  #written = 0;
  #blocked: { resolve(): void; reject(error: Error): void } | undefined = undefined;

  constructor(transport: Transport, connection: Connection, request: PlainRequest, keepAlive: boolean, begun?: Begun) {
    super(request.method);
    this.#transport = transport;
    this.#connection = connection;
    this.#knowsChunks = request.version === '1.1';
    this.keepAlive = keepAlive;
    this.bodyBytes = begun?.bodyBytes ?? 0;
    this.#written = (begun?.headBytes ?? 0) + this.bodyBytes;
    if (transport.sendFile) this.sendFile = this.#sendFile;
  }

  get bytesWritten(): number {
    return this.#written;
  }

  protected setHead(headers: Header[], phrase: string): void {
    if (this.#written > 0) return;
    const unframed = this.takesBody && this.contentLength === undefined;
    this.#chunked = unframed && this.#knowsChunks;
    if ((unframed && !this.#chunked) || !this.#connection.binding.open) this.keepAlive = false;
    const framed: Header[] = this.#chunked ? [...headers, ['Transfer-Encoding', 'chunked']] : headers;
    const end = headEndBytes(this.keepAlive, this.#connection.settings, now());
    this.#pending = headStart(this.status, phrase, framed) + end.toString('latin1');
  }

  beginRaw(status: number): boolean {
    this.status = status;
    this.keepAlive = false;
    this.takesBody = true;
    return true;
  }

  write(bytes: Uint8Array): Promise<void> | undefined {
    if (bytes.length === 0 || !this.takesBody) return undefined;
    if (this.gone) throw CLIENT_GONE;
    this.bodyBytes += bytes.length;
    if (this.#chunked) this.#pending += `${bytes.length.toString(16)}\r\n`;
    const after = this.#chunked ? '\r\n' : '';
    return bytes.length <= LARGEST_COPY ? this.#copyOut(bytes, after, false) : this.#writeLarge(bytes, after);
  }

  flush(): Promise<void> | undefined {
    return this.#copyOut(NOTHING, '', false);
  }

  end(): Promise<void> | undefined {
    return this.#copyOut(NOTHING, this.#chunked ? '0\r\n\r\n' : '', false);
  }

  abort(): void {
    if (this.status !== 0 && !this.#chunked && this.contentLength === undefined) this.#transport.reset();
    this.#connection.destroy();
  }

  drained(): void {
    const blocked = this.#blocked;
    this.#blocked = undefined;
    this.#connection.allow(0);
    blocked?.resolve();
  }

  override clientLeft(): void {
    super.clientLeft();
    this.#blocked?.reject(CLIENT_GONE);
  }

  #wait(): Promise<void> {
    if (this.gone) return Promise.reject(CLIENT_GONE);
    this.#connection.allow(this.#connection.settings.timeout);
    return new Promise((resolve, reject) => {
      this.#blocked = { resolve, reject };
    });
  }

  #copyOut(bytes: Uint8Array, after: string, more: boolean): Promise<void> | undefined {
    const before = this.#pending;
    const length = before.length + bytes.length + after.length;
    if (length === 0) return undefined;
    if (this.gone) throw CLIENT_GONE;
    this.#pending = '';
    this.#written += length;
    const fits = length <= OUTPUT.buffer.length;
    const buffer = fits ? OUTPUT.buffer : Buffer.allocUnsafe(length);
    if (before) buffer.write(before, 0, 'latin1');
    buffer.set(bytes, before.length);
    if (after) buffer.write(after, length - after.length, 'latin1');
    return (fits ? this.#transport.writeOutput(length, more) : this.#transport.write(buffer))
      ? undefined
      : this.#wait();
  }

  async #writeLarge(bytes: Uint8Array, after: string): Promise<void> {
    await this.#copyOut(NOTHING, '', true);
    if (this.gone) throw CLIENT_GONE;
    this.#written += bytes.length;
    if (!this.#transport.write(bytes)) await this.#wait();
    await this.#copyOut(NOTHING, after, false);
  }

  #sendFile(file: number, position: number, length: number): number | Promise<number> {
    const waiting = this.#transport.isBlocked ? this.#wait() : this.#copyOut(NOTHING, '', true);
    if (waiting) return waiting.then(() => 0);
    if (this.gone) throw CLIENT_GONE;
    const sent = this.#transport.sendFile?.(file, position, length) ?? -1;
    this.bodyBytes += Math.max(0, sent);
    this.#written += Math.max(0, sent);
    return sent;
  }
}
