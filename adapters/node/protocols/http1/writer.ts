import {
  CHUNK_END,
  CONTINUE,
  chunkStart,
  framingOf,
  headStart,
  LAST_CHUNK,
  switchingHead,
} from '../../../../core/http1/serialise.ts';
import type { Header } from '../../../../core/response/reply.ts';
import { ResponseWriter } from '../../exchange/response-writer.ts';
import { now } from '../../support/clock.ts';
import { CLIENT_GONE } from '../../support/errors.ts';
import type { Connection } from '../../transport/connections.ts';
import { OUTPUT, type Transport } from '../../transport/transport.ts';
import type { Head } from '../requests.ts';
import { headEndAt } from './head-bytes.ts';

/** Up to this size, bytes are copied so that they leave in one packet with what goes before them. */
const LARGEST_COPY = 32 * 1024;
const NOTHING = new Uint8Array(0);

/** An HTTP/1 reply that takes more than one write. */
export class Http1Writer extends ResponseWriter {
  /** What the head has told the client. */
  keepAlive = false;
  readonly #transport: Transport;
  readonly #connection: Connection;
  readonly #version: string;
  readonly #mayKeepAlive: () => boolean;
  /** Undefined where the reply has no body. */
  #framing: ReturnType<typeof framingOf> | undefined = undefined;
  /** Text that waits for the next write. */
  #pending = '';
  #written = 0;
  #isHeadOut = false;
  readonly #waiting: { resolve(): void; reject(error: Error): void }[] = [];

  constructor(transport: Transport, connection: Connection, head: Head, mayKeepAlive: () => boolean) {
    super(head.method);
    this.#transport = transport;
    this.#connection = connection;
    this.#version = head.version;
    this.#mayKeepAlive = mayKeepAlive;
    if (transport.sendFile) this.sendFile = this.#sendFile;
  }

  get bytesWritten(): number {
    return this.#written;
  }

  /** For a reply whose head, and this much of its body, the protocol has sent itself. */
  continueAfter(headBytes: number, bodyBytes: number, keepAlive: boolean): void {
    this.#isHeadOut = true;
    this.keepAlive = keepAlive;
    this.bodyBytes = bodyBytes;
    this.#written = headBytes + bodyBytes;
  }

  protected setHead(headers: Header[], phrase: string): void {
    if (this.takesBody) this.#framing = framingOf(this.#version, this.contentLength);
    if (this.#isHeadOut || this.#version === '0.9') return;
    const connection = this.#connection;
    this.keepAlive = this.#framing !== 'close' && connection.binding.open && this.#mayKeepAlive();
    const framed: Header[] = this.#framing === 'chunks' ? [...headers, ['Transfer-Encoding', 'chunked']] : headers;
    const end = headEndAt(now(), this.keepAlive, connection.settings.keepAliveTimeout).text;
    this.#pending = headStart(this.status, phrase, framed) + end;
  }

  beginRaw(status: number): boolean {
    this.status = status;
    this.takesBody = true;
    this.#framing = 'close';
    return true;
  }

  /** From here on, what is written goes out as it is. */
  switchProtocols(headers: Header[]): void {
    this.beginRaw(101);
    this.#sendText(switchingHead(headers));
  }

  sendContinue(): void {
    if (this.status === 0) this.#sendText(CONTINUE);
  }

  write(bytes: Uint8Array): Promise<void> | undefined {
    if (bytes.length === 0 || !this.takesBody) return undefined;
    if (this.gone) throw CLIENT_GONE;
    this.bodyBytes += bytes.length;
    if (this.#framing === 'chunks') this.#pending += chunkStart(bytes.length);
    const after = this.#framing === 'chunks' ? CHUNK_END : '';
    return bytes.length <= LARGEST_COPY ? this.#copyOut(bytes, after, false) : this.#writeLarge(bytes, after);
  }

  flush(): Promise<void> | undefined {
    return this.#copyOut(NOTHING, '', false);
  }

  end(): Promise<void> | undefined {
    // After a body of another length than was stated, the client could not find the next reply.
    if (this.#framing === 'length' && this.bodyBytes !== this.contentLength) this.keepAlive = false;
    return this.#copyOut(NOTHING, this.#framing === 'chunks' ? LAST_CHUNK : '', false);
  }

  abort(): void {
    if (this.#framing === 'close') this.#transport.reset();
    this.#connection.destroy();
  }

  drained(): void {
    this.#connection.allow(0);
    for (const { resolve } of this.#waiting.splice(0)) resolve();
  }

  override clientLeft(): void {
    super.clientLeft();
    for (const { reject } of this.#waiting.splice(0)) reject(CLIENT_GONE);
  }

  #sendText(text: string): void {
    this.#written += text.length;
    if (!this.gone) this.#transport.write(Buffer.from(text, 'latin1'));
  }

  #wait(): Promise<void> {
    if (this.gone) return Promise.reject(CLIENT_GONE);
    this.#connection.allow(this.#connection.settings.timeout);
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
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
    const isOut = fits ? this.#transport.send(OUTPUT, length, more) : this.#transport.write(buffer);
    return isOut ? undefined : this.#wait();
  }

  async #writeLarge(bytes: Uint8Array, after: string): Promise<void> {
    await this.#copyOut(NOTHING, '', true);
    if (this.gone) throw CLIENT_GONE;
    this.#written += bytes.length;
    if (!this.#transport.write(bytes)) await this.#wait();
    await this.#copyOut(NOTHING, after, false);
  }

  #sendFile(file: number, position: number, length: number): number | Promise<number> {
    if (this.#framing === 'chunks') return -1;
    const waiting = this.#transport.isBlocked ? this.#wait() : this.#copyOut(NOTHING, '', true);
    if (waiting) return waiting.then(() => 0);
    if (this.gone) throw CLIENT_GONE;
    const sent = this.#transport.sendFile?.(file, position, length) ?? -1;
    this.bodyBytes += Math.max(0, sent);
    this.#written += Math.max(0, sent);
    return sent;
  }
}
