import type { Socket } from 'node:net';
import { type FixedBuffer, fixedBuffer } from '../system/linux.ts';

/** Where an HTTP/1 reply is put together before `Transport.send`. All connections share it. */
export const OUTPUT = fixedBuffer(96 * 1024);

export interface Peer {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
}

/** Whatever reads from a transport. */
export interface Protocol {
  /** The buffer is only lent. One more call may come after `pause`. */
  received(buffer: Buffer, length: number): void;
  /** The client will send no more. */
  ended(): void;
  drained(): void;
  closed(): void;
}

/**
 * A client's bytes in both directions, over TCP or TLS. What the socket cannot take at once waits in the transport:
 * the write then gives false, and `drained` or `closed` follows. A small write that goes out in a batch can also
 * block the transport after it has given true.
 */
export interface Transport {
  /** Directs the input to this protocol. It may be called again, to hand the connection on. */
  attach(protocol: Protocol): void;
  /** The buffer is free again on return. `more` promises that another write, or the close, follows at once. */
  send(output: FixedBuffer, length: number, more: boolean): boolean;
  /** The bytes must stay as they are until they are out. */
  write(bytes: Uint8Array): boolean;
  readonly isBlocked: boolean;
  readonly unsentBytes: number;
  /** Gives the bytes taken, and blocks if they are too few; -1 means that the file has ended or cannot be sent so. */
  sendFile?(file: number, position: number, length: number): number;
  pause(): void;
  resume(): void;
  /** Closes once all is out. */
  close(): void;
  /** Sends no more, but reads on: closing with unread input would make the client lose the reply. */
  shutDown(): void;
  destroy(): void;
  /** Closes in a way that the client cannot take for the end of a reply. */
  reset(): void;
}

/** A socket as it was accepted. */
export interface TcpTransport extends Transport, Peer {
  /** Begins to read, once a protocol is attached. */
  start(): void;
  /** Gives the connection away as a paused Node socket. */
  detach(): Socket;
}
