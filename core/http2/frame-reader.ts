import { ConnectionError, FRAME_SIZE_ERROR, PROTOCOL_ERROR } from './errors.ts';
import { FRAME_HEADER_BYTES, LARGEST_PAYLOAD, readUint24, readUint31 } from './frames.ts';

const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';

/** The payload lies in `bytes` from `start` to `end`, and is only lent. */
export interface Frame {
  type: number;
  flags: number;
  streamId: number;
  bytes: Uint8Array;
  start: number;
  end: number;
}

function sizeOfFrame(bytes: Uint8Array, at: number): number {
  const length = readUint24(bytes, at);
  if (length > LARGEST_PAYLOAD) throw new ConnectionError(FRAME_SIZE_ERROR, 'a frame larger than allowed');
  return FRAME_HEADER_BYTES + length;
}

function frameAt(bytes: Uint8Array, at: number, size: number): Frame {
  const type = bytes[at + 3] as number;
  const flags = bytes[at + 4] as number;
  return { type, flags, streamId: readUint31(bytes, at + 5), bytes, start: at + FRAME_HEADER_BYTES, end: at + size };
}

/** Cuts a client's bytes into frames. It holds one unfinished frame at most. */
export class FrameReader {
  #prefaceRead = 0;
  #held: Uint8Array | undefined = undefined;
  #heldBytes = 0;

  read(bytes: Uint8Array, length: number, take: (frame: Frame) => void): void {
    let at = 0;
    for (; this.#prefaceRead < PREFACE.length && at < length; at += 1) {
      if (bytes[at] !== PREFACE.charCodeAt(this.#prefaceRead++))
        throw new ConnectionError(PROTOCOL_ERROR, 'not HTTP/2');
    }
    while (at < length) {
      const size = !this.#held && length - at >= FRAME_HEADER_BYTES ? sizeOfFrame(bytes, at) : 0;
      if (size > 0 && size <= length - at) {
        take(frameAt(bytes, at, size));
        at += size;
      } else at += this.#hold(bytes.subarray(at, length), take);
    }
  }

  /** Gathers first a frame's header and then its payload. Gives the bytes used. */
  #hold(input: Uint8Array, take: (frame: Frame) => void): number {
    const held = this.#held ?? new Uint8Array(FRAME_HEADER_BYTES);
    const used = Math.min(input.length, held.length - this.#heldBytes);
    held.set(input.subarray(0, used), this.#heldBytes);
    this.#held = held;
    this.#heldBytes += used;
    if (this.#heldBytes < held.length) return used;
    const size = sizeOfFrame(held, 0);
    if (size > held.length) {
      this.#held = new Uint8Array(size);
      this.#held.set(held);
    } else {
      this.#held = undefined;
      this.#heldBytes = 0;
      take(frameAt(held, 0, size));
    }
    return used;
  }
}
