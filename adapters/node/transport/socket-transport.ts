import type { Socket } from 'node:net';
import { ignore } from '../support/errors.ts';
import { OUTPUT, type Peer, type Protocol, type Transport } from './transport.ts';

/** Under TLS, the missing close alert tells the client as much. */
export function resetSocket(socket: Socket): void {
  if ('encrypted' in socket || socket.destroyed) socket.destroy();
  else socket.resetAndDestroy();
}

/** The transport over a Node socket: for TLS, and wherever the system calls are out of reach. */
export class SocketTransport implements Transport {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
  isBlocked = false;
  readonly #socket: Socket;
  #user: Protocol | undefined = undefined;

  constructor(socket: Socket, peer: Peer) {
    this.remoteAddress = peer.remoteAddress;
    this.remotePort = peer.remotePort;
    this.localAddress = peer.localAddress;
    this.localPort = peer.localPort;
    // An error is followed by the close, which is all that matters here.
    this.#socket = socket.on('error', ignore);
  }

  readonly #received = (chunk: Buffer): void => this.#user?.received(chunk, chunk.length);
  readonly #ended = (): void => this.#user?.ended();
  readonly #closed = (): void => this.#user?.closed();
  readonly #written = (error?: Error | null): void => {
    if (error || !this.isBlocked || this.#socket.destroyed || this.#socket.writableLength > 0) return;
    this.isBlocked = false;
    this.#user?.drained();
  };

  start(user: Protocol): void {
    this.#user = user;
    this.#socket.on('data', this.#received).on('end', this.#ended).on('close', this.#closed).resume();
  }

  writeOutput(length: number): boolean {
    // Text is copied as it is written, and costs less to make than a buffer of its own.
    return this.write(OUTPUT.buffer.toString('latin1', 0, length));
  }

  write(bytes: Uint8Array | string): boolean {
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

  reset(): void {
    resetSocket(this.#socket);
  }

  detach(): Socket {
    this.#user = undefined;
    return this.#socket.pause().off('data', this.#received).off('end', this.#ended).off('close', this.#closed);
  }
}
