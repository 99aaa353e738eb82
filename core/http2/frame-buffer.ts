import { FRAME_HEADER_BYTES, writeUint32 } from './frames.ts';

export interface FrameSink {
  /** Takes the first `length` bytes of the buffer, which is used again as soon as this returns. */
  sendFrames(length: number): void;
}

/** Gathers frames so that they leave in one write. Sessions share it: it is flushed before another one adds to it. */
export class FrameBuffer {
  readonly bytes: Uint8Array;
  #length = 0;
  #sink: FrameSink | undefined = undefined;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }

  /** Makes room for frames of this size in all, and gives the place where the next one will begin. */
  reserve(sink: FrameSink, size: number): number {
    while (this.#length > 0 && (this.#sink !== sink || this.#length + size > this.bytes.length)) this.flush();
    return this.#length;
  }

  /** Adds a frame, and gives the place in `bytes` where the caller must put its payload. */
  add(sink: FrameSink, type: number, flags: number, streamId: number, length: number): number {
    const size = FRAME_HEADER_BYTES + length;
    const at = this.reserve(sink, size);
    this.#sink = sink;
    this.#length += size;
    writeUint32(this.bytes, at, (length << 8) | type);
    this.bytes[at + 4] = flags;
    writeUint32(this.bytes, at + 5, streamId);
    return at + FRAME_HEADER_BYTES;
  }

  flush(): void {
    const sink = this.#sink;
    const length = this.#length;
    this.#sink = undefined;
    this.#length = 0;
    sink?.sendFrames(length);
  }
}
