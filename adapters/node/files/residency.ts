import type { Disk } from './disks.ts';
import { readAtOnce } from './read.ts';

const BLOCK_BYTES = 1024 * 1024;
/** The kernel reads ahead, and drops pages, in runs of about this length. */
const PROBE_DISTANCE = 128 * 1024;
const MOST_BLOCKS = 4096;
const PROBED_MILLISECONDS = 1000;
const READ_MILLISECONDS = 10_000;

const oneByte = new Uint8Array(new ArrayBuffer(1));

/**
 * Which parts of a local file the page cache holds. `sendfile` cannot be told not to wait, so reads that can be are
 * tried first. Where the file system has no such read, as overlayfs has not, what was lately read is taken to be there.
 */
export class Residency {
  readonly #disk: Disk;
  readonly #descriptor: number;
  readonly #size: number;
  /** Until when each block counts as held. */
  readonly #heldUntil = new Map<number, number>();
  #canProbe = true;

  constructor(disk: Disk, descriptor: number, size: number) {
    this.#disk = disk;
    this.#descriptor = descriptor;
    this.#size = size;
  }

  holds(start: number, length: number, now: number): boolean {
    for (let block = Math.floor(start / BLOCK_BYTES); block * BLOCK_BYTES < start + length; block += 1) {
      const left = (this.#heldUntil.get(block) ?? 0) - now;
      if (left > 0 && left <= READ_MILLISECONDS) {
        if (!this.#canProbe && left < READ_MILLISECONDS / 2) this.#note(block, now + READ_MILLISECONDS);
      } else if (this.#canProbe && this.#probe(block)) this.#note(block, now + PROBED_MILLISECONDS);
      else return false;
    }
    return true;
  }

  /** Takes note of the whole blocks in a run of bytes that has just been read. Gives where the last of them ends. */
  noteRead(start: number, end: number, now: number): number {
    let block = Math.ceil(start / BLOCK_BYTES);
    for (; block * BLOCK_BYTES < end && this.#endOf(block) <= end; block += 1) {
      if (!this.#canProbe) this.#note(block, now + READ_MILLISECONDS);
    }
    return block * BLOCK_BYTES;
  }

  #endOf(block: number): number {
    return Math.min(this.#size, (block + 1) * BLOCK_BYTES);
  }

  #probe(block: number): boolean {
    const last = this.#endOf(block) - 1;
    for (let at = block * BLOCK_BYTES; at < last + PROBE_DISTANCE; at += PROBE_DISTANCE) {
      const count = readAtOnce(this.#disk, this.#descriptor, oneByte, Math.min(at, last));
      if (count === undefined) this.#canProbe = false;
      if (count !== 1) return false;
    }
    return true;
  }

  #note(block: number, until: number): void {
    if (this.#heldUntil.size >= MOST_BLOCKS) this.#heldUntil.clear();
    this.#heldUntil.set(block, until);
  }
}
