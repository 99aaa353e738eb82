import type { Socket } from 'node:net';
import { fixedBuffer } from '../system/linux.ts';

/** Where a reply is put together before `Transport.writeOutput`. All connections share it. */
export const OUTPUT = fixedBuffer(96 * 1024);

export interface Peer {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
}

export interface Protocol {
  /** The buffer is only lent. */
  received(buffer: Buffer, length: number): void;
  /** The client will send no more. */
  ended(): void;
  drained(): void;
  closed(): void;
}

/** A client's socket, as the express lane needs it. A write that gives false is followed by `drained` or `closed`. */
export interface Transport extends Peer {
  start(user: Protocol): void;
  /** `more` promises that another write, or the close, follows at once. */
  writeOutput(length: number, more: boolean): boolean;
  /** The bytes must stay as they are until they are out. */
  write(bytes: Uint8Array): boolean;
  /** True while `drained` or `closed` is yet to come. */
  readonly isBlocked: boolean;
  /** Gives the bytes sent, and blocks if they are too few; -1 means that the file has ended or cannot be sent so. */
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
  /** Gives the connection away as a paused Node socket. */
  detach(): Socket;
}
