import type { Socket } from 'node:net';
import { ignore } from '../errors.ts';
import { OUTPUT, type Peer, type Wire, type WireUser } from './wire.ts';

/** The wire over a Node socket: for TLS, and wherever the system calls are out of reach. */
export class SocketWire implements Wire {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
  readonly #socket: Socket;
  #user: WireUser | undefined = undefined;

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
  readonly #drained = (error?: Error | null): void => {
    if (!error && !this.#socket.destroyed) this.#user?.drained();
  };

  start(user: WireUser): void {
    this.#user = user;
    this.#socket.on('data', this.#received).on('end', this.#ended).on('close', this.#closed).resume();
  }

  writeOutput(length: number): boolean {
    const socket = this.#socket;
    // Text is copied as it is written, and costs less to make than a buffer of its own.
    const copy = OUTPUT.buffer.toString('latin1', 0, length);
    const isFree = socket.writableLength === 0;
    socket.write(copy, 'latin1', isFree ? undefined : this.#drained);
    return isFree;
  }

  write(bytes: Uint8Array): boolean {
    this.#socket.write(bytes, this.#drained);
    return false;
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

  detach(): Socket {
    this.#user = undefined;
    return this.#socket.pause().off('data', this.#received).off('end', this.#ended).off('close', this.#closed);
  }
}
