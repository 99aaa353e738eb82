import { readSync } from 'node:fs';
import { type FixedBuffer, fixedBuffer } from '../system/linux.ts';
import { LARGEST_INPUT, LARGEST_PIECE, RECORD_BYTES, type TlsSession } from '../system/tls-session.ts';
import type { Protocol, Transport } from './transport.ts';

/** A client can provoke alerts and key updates; if it never reads them, they may pile up to this size. */
const MOST_UNSENT_BYTES = 1024 * 1024;

// Every connection shares these, since each is empty again by the end of the call that fills it.
const DECRYPTED = fixedBuffer(LARGEST_INPUT + 2 * RECORD_BYTES);
const STAGED = fixedBuffer(LARGEST_PIECE);

function readPiece(file: number, position: number, length: number): number {
  try {
    return readSync(file, STAGED.buffer, 0, Math.min(length, LARGEST_PIECE), position);
  } catch {
    // The caller's ordinary read meets the same error, and reports it.
    return 0;
  }
}

/** TLS by OpenSSL over another transport. It owns its session, and frees it when that transport closes. */
export class TlsTransport implements Transport, Protocol {
  readonly #inner: Transport;
  readonly #session: TlsSession;
  /** Told of the end of the handshake, and must attach a protocol or close. */
  #onOpen: (() => void) | undefined;
  #protocol: Protocol;
  #hasEnded = false;
  #isShutDown = false;

  /** `handshaking` hears if the connection ends before the handshake does. */
  constructor(inner: Transport, session: TlsSession, handshaking: Protocol, onOpen: () => void) {
    this.#inner = inner;
    this.#session = session;
    this.#protocol = handshaking;
    this.#onOpen = onOpen;
    inner.attach(this);
  }

  get isBlocked(): boolean {
    return this.#inner.isBlocked;
  }

  get unsentBytes(): number {
    return this.#inner.unsentBytes;
  }

  attach(protocol: Protocol): void {
    this.#protocol = protocol;
  }

  received(buffer: Buffer, length: number): void {
    if (length > LARGEST_INPUT) {
      this.received(buffer, LARGEST_INPUT);
      this.received(buffer.subarray(LARGEST_INPUT), length - LARGEST_INPUT);
      return;
    }
    const session = this.#session;
    const decrypted = session.decrypt(buffer, length, DECRYPTED);
    if (!this.#flush(false) && this.#inner.unsentBytes > MOST_UNSENT_BYTES) this.destroy();
    if (session.state === 'failed' || session.state === 'handshake') return;
    const onOpen = this.#onOpen;
    this.#onOpen = undefined;
    onOpen?.();
    if (decrypted > 0) this.#protocol.received(DECRYPTED.buffer, decrypted);
    if (session.state === 'ended') this.ended();
  }

  ended(): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#protocol.ended();
  }

  drained(): void {
    this.#protocol.drained();
  }

  closed(): void {
    this.#session.free();
    this.#protocol.closed();
  }

  send({ address }: FixedBuffer, length: number, more: boolean): boolean {
    if (this.#isShutDown) return false;
    this.#session.encrypt(address, length);
    return this.#flush(more);
  }

  write(bytes: Uint8Array): boolean {
    let isOut = !this.isBlocked;
    for (let at = 0; at < bytes.length; at += LARGEST_PIECE) {
      const piece = bytes.subarray(at, at + LARGEST_PIECE);
      STAGED.buffer.set(piece);
      isOut = this.send(STAGED, piece.length, false);
    }
    return isOut;
  }

  sendFile(file: number, position: number, length: number): number {
    let taken = 0;
    for (let isOut = !this.isBlocked; isOut && taken < length; ) {
      const read = readPiece(file, position + taken, length - taken);
      if (read === 0) return taken || -1;
      taken += read;
      isOut = this.send(STAGED, read, false);
    }
    return taken;
  }

  pause(): void {
    this.#inner.pause();
  }

  resume(): void {
    this.#inner.resume();
  }

  close(): void {
    this.#sendCloseAlert();
    this.#inner.close();
  }

  shutDown(): void {
    this.#sendCloseAlert();
    this.#inner.shutDown();
  }

  destroy(): void {
    this.#inner.destroy();
  }

  reset(): void {
    this.#inner.reset();
  }

  #sendCloseAlert(): void {
    if (this.#isShutDown) return;
    this.#isShutDown = true;
    this.#session.shutDown();
    this.#flush(true);
  }

  /** Sends the records that the session has made. After a failure they hold the alert that says why. */
  #flush(more: boolean): boolean {
    const session = this.#session;
    const length = session.takeOutput();
    if (length > 0) this.#inner.send(session.records, length, more);
    if (session.state !== 'failed') return !this.#inner.isBlocked;
    this.#inner.destroy();
    return false;
  }
}
