import type { Socket } from 'node:net';
import { ignore } from '../support/errors.ts';
import { freeBuffer } from '../support/free-buffer.ts';
import type { FixedBuffer } from '../system/linux.ts';
import type { Peer, Protocol, TcpTransport } from './transport.ts';

/** The transport over a Node socket, plain or TLS, for wherever the system calls or OpenSSL are out of reach. */
export class SocketTransport implements TcpTransport {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
  isBlocked = false;
  readonly #socket: Socket;
  #protocol: Protocol | undefined = undefined;

  constructor(socket: Socket, peer: Peer) {
    this.remoteAddress = peer.remoteAddress;
    this.remotePort = peer.remotePort;
    this.localAddress = peer.localAddress;
    this.localPort = peer.localPort;
    // An error is followed by the close, which is all that matters here.
    this.#socket = socket.on('error', ignore);
  }

  readonly #received = (chunk: Buffer): void => {
    this.#protocol?.received(chunk, chunk.length);
    freeBuffer(chunk);
  };
  readonly #ended = (): void => this.#protocol?.ended();
  readonly #closed = (): void => this.#protocol?.closed();
  readonly #written = (error?: Error | null): void => {
    if (error || !this.isBlocked || this.#socket.destroyed || this.#socket.writableLength > 0) return;
    this.isBlocked = false;
    this.#protocol?.drained();
  };

  get unsentBytes(): number {
    return this.#socket.writableLength;
  }

  attach(protocol: Protocol): void {
    this.#protocol = protocol;
  }

  start(): void {
    if (this.#socket.destroyed) this.#closed();
    else this.#socket.on('data', this.#received).on('end', this.#ended).on('close', this.#closed).resume();
  }

  send({ buffer }: FixedBuffer, length: number): boolean {
    // Text is copied as it is written, and costs less to make than a buffer of its own.
    return this.write(buffer.toString('latin1', 0, length));
  }

  write(bytes: Uint8Array | string): boolean {
    // A write after the end would destroy the socket, and with it what is still going out.
    if (this.#socket.writableEnded) return false;
    this.#socket.write(bytes, 'latin1', this.#written);
    this.isBlocked = this.#socket.writableLength > 0 || !this.#socket.writable;
    return !this.isBlocked;
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  close(): void {
    this.#socket.destroySoon();
  }

  shutDown(): void {
    this.#socket.end();
  }

  destroy(): void {
    this.#socket.destroy();
  }

  /** Under TLS, the missing close alert tells the client as much. */
  reset(): void {
    if ('encrypted' in this.#socket || this.#socket.destroyed) this.#socket.destroy();
    else this.#socket.resetAndDestroy();
  }

  detach(): Socket {
    this.#protocol = undefined;
    return this.#socket.pause().off('data', this.#received).off('end', this.#ended).off('close', this.#closed);
  }
}
