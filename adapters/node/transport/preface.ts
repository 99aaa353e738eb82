import type { Connection, Driver } from './connections.ts';
import type { Protocol, TcpTransport } from './transport.ts';

/**
 * Is shown all that has come so far. It gives the least number of bytes that it needs, which it must bound, or nothing
 * once it has handed the connection on or closed it. The bytes are only lent.
 */
export type Examine = (input: Buffer) => number | undefined;

/** Reads what comes before HTTP on a connection: a PROXY header, or a ClientHello. */
export class Preface implements Protocol, Driver {
  readonly #connection: Connection;
  readonly #tcp: TcpTransport;
  #examine: Examine | undefined;
  #held: Buffer | undefined = undefined;
  #heldBytes = 0;
  #wanted = 0;

  constructor(connection: Connection, tcp: TcpTransport, examine: Examine) {
    this.#connection = connection;
    this.#tcp = tcp;
    this.#examine = examine;
    connection.driver = this;
    tcp.attach(this);
  }

  received(buffer: Buffer, length: number): void {
    const input = this.#held ? this.#hold(buffer.subarray(0, length)) : buffer.subarray(0, length);
    if (!this.#examine || input.length < this.#wanted) return;
    const wanted = this.#examine(input);
    if (wanted === undefined) this.#examine = this.#held = undefined;
    else if (!this.#held) this.#hold(input);
    this.#wanted = wanted ?? 0;
  }

  ended(): void {
    this.destroy();
  }

  drained(): void {}

  closed(): void {
    this.#connection.closed();
  }

  timedOut(): void {
    this.destroy();
  }

  destroy(): void {
    this.#tcp.destroy();
    this.closed();
  }

  #hold(bytes: Buffer): Buffer {
    const total = this.#heldBytes + bytes.length;
    if (!this.#held || total > this.#held.length) {
      const larger = Buffer.alloc(total * 2);
      this.#held?.copy(larger);
      this.#held = larger;
    }
    this.#held.set(bytes, this.#heldBytes);
    this.#heldBytes = total;
    return this.#held.subarray(0, total);
  }
}
