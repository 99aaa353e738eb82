import { Readable } from 'node:stream';
import { ignore } from '../support/errors.ts';

/** Pieces are joined up to this size, so that a body sent a byte at a time does not cost an object for each. */
const SMALL_PIECE_BYTES = 4096;

/** A request's body on its way from the protocol to whoever reads it. The protocol bounds `heldBytes`. */
export class BodyStream extends Readable {
  heldBytes = 0;
  readonly #onTaken: (bytes: number) => void;
  readonly #pieces: Buffer[] = [];
  #isWanted = false;
  #isWhole = false;

  constructor(onTaken: (bytes: number) => void) {
    super({ highWaterMark: 1 });
    this.#onTaken = onTaken;
    this.on('error', ignore);
  }

  /** Copies the bytes. */
  append(bytes: Uint8Array): void {
    const last = this.#pieces.at(-1);
    if (last && last.length < SMALL_PIECE_BYTES) this.#pieces[this.#pieces.length - 1] = Buffer.concat([last, bytes]);
    else this.#pieces.push(Buffer.from(bytes));
    this.heldBytes += bytes.length;
    this.#deliverSoon();
  }

  finish(): void {
    this.#isWhole = true;
    this.#deliverSoon();
  }

  override _read(): void {
    this.#isWanted = true;
    this.#deliverSoon();
  }

  /** The reader never runs inside the parser, whose buffers all connections share. */
  #deliverSoon(): void {
    if (!this.#isWanted || (this.#pieces.length === 0 && !this.#isWhole)) return;
    this.#isWanted = false;
    queueMicrotask(() => this.#deliver());
  }

  #deliver(): void {
    if (this.destroyed) return;
    const piece = this.#pieces.shift();
    const size = piece?.length ?? 0;
    this.heldBytes -= size;
    this.push(piece ?? null);
    if (size > 0) this.#onTaken(size);
  }
}
