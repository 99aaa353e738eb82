import { Socket } from 'node:net';
import { calls, EAGAIN, EINTR, type FixedBuffer, fixedBuffer, MSG_MORE } from '../system/linux.ts';
import { BROKEN, READABLE, Watched, WRITABLE } from '../system/poller.ts';
import { type Batch, currentBatch, type Member, READ_BYTES } from './batch.ts';
import { ADDRESS_BYTES, addressIn } from './socket-address.ts';
import type { Protocol, TcpTransport } from './transport.ts';

const INPUT = fixedBuffer(READ_BYTES);
const POSITION = fixedBuffer(8);
const positionWords = new Uint32Array(POSITION.buffer.buffer);
const NOTHING = new Uint8Array(0);
const SHUT_WRITING = 1;
const SOCKET_LEVEL = 1;
const LINGER = 13;
const TCP_LEVEL = 6;
const UNSENT_LOW_MARK = 25;
const NEARLY_EMPTY = Int32Array.of(512 * 1024);
const NO_MARK = Int32Array.of(0);
const FAST_BYTES = 1024 * 1024;
const FAST_MILLISECONDS = 250;

function wouldBlock(error: number = calls.errno()): boolean {
  return error === EAGAIN || error === EINTR;
}

export function localNameOf(descriptor: number): Buffer {
  const encoded = Buffer.alloc(ADDRESS_BYTES);
  calls.getsockname(descriptor, encoded, Int32Array.of(ADDRESS_BYTES));
  return encoded;
}

/** A socket driven by system calls alone, which saves the cost of a Node stream for each connection and write. */
export class NativeTransport extends Watched implements TcpTransport, Member {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localPort: number;
  unsentBytes = 0;
  /** Empty until it is asked for, when the listener has several. */
  #localAddress: string;
  #protocol: Protocol | undefined = undefined;
  #reading = true;
  #ended = false;
  /** Set while waiting for room. */
  #unsent: Uint8Array[] | undefined = undefined;
  #onceOut: 'close' | 'shutDown' | undefined = undefined;
  #sentSinceWait = 0;
  #lastWait = 0;
  #isPutOff = false;
  /** The batch that last read from it, and the ticket of a reply that may still wait there. */
  #batch: Batch | undefined = undefined;
  #ticket = -1;

  constructor(descriptor: number, remoteAddress: string, remotePort: number, localAddress: string, localPort: number) {
    super(descriptor);
    this.remoteAddress = remoteAddress;
    this.remotePort = remotePort;
    this.#localAddress = localAddress;
    this.localPort = localPort;
  }

  get localAddress(): string {
    if (!this.#localAddress && this.descriptor >= 0) this.#localAddress = addressIn(localNameOf(this.descriptor));
    return this.#localAddress;
  }

  get isBlocked(): boolean {
    return this.#unsent !== undefined;
  }

  attach(protocol: Protocol): void {
    this.#protocol = protocol;
  }

  start(): void {
    // The request is often there already, and then a short connection never enters the poller.
    this.#read();
    this.#update();
  }

  ready(events: number): void {
    // The wish to write stays until it proves needless, since a long reply blocks again at once.
    if (events & WRITABLE && !this.#unsent) this.#update();
    else if (events & WRITABLE) this.#writeUnsent();
    if (this.descriptor < 0) return;
    if (events & READABLE && this.#reading && !this.#ended) {
      this.#batch = currentBatch();
      this.#ticket = -1;
      if (this.#batch) this.#batch.join(this);
      else this.#read();
    } else if (events & BROKEN) this.destroy();
  }

  receivedInBatch(buffer: Buffer, result: number): void {
    if (result >= 0) this.#deliver(buffer, result);
    else if (!wouldBlock(-result)) this.destroy();
  }

  sentInPart(rest: Buffer, error: number): void {
    if (error === 0 || wouldBlock(error)) this.#waitWith(Buffer.from(rest));
    else this.destroy();
  }

  send({ buffer, address }: FixedBuffer, length: number, more: boolean): boolean {
    this.#sendDeferred();
    if (this.#batch && !more && !this.#unsent && this.descriptor >= 0) {
      this.#ticket = this.#batch.defer(this, buffer, length);
      if (this.#ticket >= 0) return true;
    }
    const sent = this.#unsent ? 0 : calls.send(this.descriptor, address, length, more ? MSG_MORE : 0);
    if (sent === length) return !this.#unsent;
    if (sent < 0 && !wouldBlock()) this.destroy();
    else this.#waitWith(Buffer.from(buffer.subarray(Math.max(sent, 0), length)));
    return false;
  }

  write(bytes: Uint8Array): boolean {
    this.#sendDeferred();
    const sent = this.#unsent || bytes.length === 0 ? 0 : calls.write(this.descriptor, bytes, bytes.length);
    if (sent === bytes.length) return !this.#unsent;
    if (sent < 0 && !wouldBlock()) this.destroy();
    else this.#waitWith(bytes.subarray(Math.max(sent, 0)));
    return false;
  }

  sendFile(file: number, position: number, length: number): number {
    this.#sendDeferred();
    if (this.#unsent) return 0;
    positionWords[0] = position;
    positionWords[1] = position / 2 ** 32;
    const sent = calls.sendfile(this.descriptor, file, POSITION.address, length);
    if (sent > 0) this.#sentSinceWait += sent;
    if (sent === length || sent === 0) return sent || -1;
    if (sent < 0 && !wouldBlock()) return -1;
    this.#putOffWaking();
    this.#waitWith(NOTHING);
    return Math.max(0, sent);
  }

  pause(): void {
    this.#reading = false;
    this.#update();
  }

  resume(): void {
    this.#reading = true;
    this.#update();
  }

  close(): void {
    this.#sendDeferred();
    if (this.#unsent) {
      this.#onceOut = 'close';
      return;
    }
    // A close over unread input would throw away what `more` has held back.
    calls.shutdown(this.descriptor, SHUT_WRITING);
    this.destroy();
  }

  shutDown(): void {
    this.#sendDeferred();
    if (this.#unsent) this.#onceOut ??= 'shutDown';
    else calls.shutdown(this.descriptor, SHUT_WRITING);
  }

  destroy(): void {
    this.#sendDeferred();
    if (this.descriptor < 0) return;
    this.closeDescriptor();
    this.#unsent = undefined;
    this.#protocol?.closed();
  }

  reset(): void {
    this.#sendDeferred();
    calls.setsockopt(this.descriptor, SOCKET_LEVEL, LINGER, Int32Array.of(1, 0), 8);
    this.destroy();
  }

  detach(): Socket {
    this.#sendDeferred();
    const { descriptor, localAddress } = this;
    this.#localAddress = localAddress;
    this.unwatch();
    this.descriptor = -1;
    const options = { fd: descriptor, readable: true, writable: true, allowHalfOpen: true, pauseOnCreate: true };
    return new Socket(options);
  }

  /** Whatever else is done with the socket must come after a reply that waits in the batch. */
  #sendDeferred(): void {
    if (this.#ticket < 0) return;
    const deferred = this.#batch?.takeBack(this, this.#ticket);
    this.#ticket = -1;
    const sent = deferred ? calls.write(this.descriptor, deferred, deferred.length) : 0;
    if (deferred && sent < deferred.length)
      this.sentInPart(deferred.subarray(Math.max(0, sent)), sent < 0 ? calls.errno() : 0);
  }

  #waitWith(bytes: Uint8Array): void {
    this.#unsent ??= [];
    this.#unsent.push(bytes);
    this.unsentBytes += bytes.length;
    this.#update();
  }

  /**
   * The kernel reports room once a third of the socket's buffer is free. A fast download is woken only when nearly all of
   * it is, since each waking runs on cold processor caches. A slow one is not, as its Timeout would be harder to meet.
   */
  #putOffWaking(): void {
    const time = performance.now();
    this.#isPutOff = this.#sentSinceWait >= FAST_BYTES && time - this.#lastWait < FAST_MILLISECONDS;
    this.#sentSinceWait = 0;
    this.#lastWait = time;
    if (this.#isPutOff) calls.setsockopt(this.descriptor, TCP_LEVEL, UNSENT_LOW_MARK, NEARLY_EMPTY, 4);
  }

  #writeUnsent(): void {
    // The same mark also stops writes.
    if (this.#isPutOff) calls.setsockopt(this.descriptor, TCP_LEVEL, UNSENT_LOW_MARK, NO_MARK, 4);
    this.#isPutOff = false;
    const unsent = this.#unsent ?? [];
    this.#unsent = undefined;
    this.unsentBytes = 0;
    if (!this.write(unsent.length === 1 ? (unsent[0] as Uint8Array) : Buffer.concat(unsent))) return;
    if (this.#onceOut) this[this.#onceOut]();
    if (this.descriptor >= 0) this.#protocol?.drained();
  }

  #update(): void {
    try {
      this.watch((this.#reading && !this.#ended ? READABLE : 0) | (this.#unsent ? WRITABLE : 0));
    } catch {
      // The kernel's limit on watched descriptors is reached.
      this.destroy();
    }
  }

  #read(): void {
    const length = calls.recv(this.descriptor, INPUT.address, INPUT.buffer.length, 0);
    if (length >= 0) this.#deliver(INPUT.buffer, length);
    else if (!wouldBlock()) this.destroy();
  }

  #deliver(buffer: Buffer, length: number): void {
    if (length > 0) this.#protocol?.received(buffer, length);
    else {
      this.#ended = true;
      this.#protocol?.ended();
      this.#update();
    }
  }
}
