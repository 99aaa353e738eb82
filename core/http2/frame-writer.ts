import type { FrameBuffer, FrameSink } from './frame-buffer.ts';
import {
  ACK,
  CONTINUATION,
  DATA,
  END_HEADERS,
  END_STREAM,
  FRAME_HEADER_BYTES,
  GOAWAY,
  HEADERS,
  LARGEST_PAYLOAD,
  PING,
  RST_STREAM,
  SETTINGS,
  WINDOW_UPDATE,
  writeUint32,
} from './frames.ts';
import { EMPTY_TABLE } from './hpack-encoder.ts';

/** Fills these places in order, and gives the number of bytes that it had for them. */
export type Fill = (places: Uint8Array[]) => number;

/** Writes one session's frames. It knows their layout, and nothing of streams or windows. */
export class FrameWriter {
  /** The next header block must begin by stating the size of the server's table. */
  owesTableSize = true;
  readonly #buffer: FrameBuffer;
  readonly #sink: FrameSink;

  constructor(buffer: FrameBuffer, sink: FrameSink) {
    this.#buffer = buffer;
    this.#sink = sink;
  }

  /** The block comes in two parts, since the first is often kept from an earlier reply. */
  headers(streamId: number, first: Uint8Array, second: Uint8Array, endsStream: boolean): void {
    const flags = endsStream ? END_STREAM : 0;
    const length = first.length + second.length;
    if (!this.owesTableSize && length <= LARGEST_PAYLOAD) {
      const at = this.#buffer.add(this.#sink, HEADERS, flags | END_HEADERS, streamId, length);
      this.#buffer.bytes.set(first, at);
      this.#buffer.bytes.set(second, at + first.length);
      return;
    }
    const prefix = this.owesTableSize ? 1 : 0;
    const block = new Uint8Array(prefix + length).fill(EMPTY_TABLE, 0, prefix);
    block.set(first, prefix);
    block.set(second, prefix + first.length);
    this.owesTableSize = false;
    for (let at = 0; at < block.length; at += LARGEST_PAYLOAD) {
      const last = at + LARGEST_PAYLOAD >= block.length ? END_HEADERS : 0;
      const part = block.subarray(at, at + LARGEST_PAYLOAD);
      this.#frame(at === 0 ? HEADERS : CONTINUATION, at === 0 ? flags | last : last, streamId, part);
    }
  }

  data(streamId: number, bytes: Uint8Array, endsStream: boolean): void {
    let rest = bytes;
    for (; rest.length > LARGEST_PAYLOAD; rest = rest.subarray(LARGEST_PAYLOAD)) {
      this.#frame(DATA, 0, streamId, rest.subarray(0, LARGEST_PAYLOAD));
    }
    this.#frame(DATA, endsStream ? END_STREAM : 0, streamId, rest);
  }

  /** As `data`, with the payloads read straight into their frames. The stream ends only if all `length` bytes came. */
  dataFrom(streamId: number, length: number, fill: Fill, endsStream: boolean): number {
    const count = Math.ceil(length / LARGEST_PAYLOAD);
    const start = this.#buffer.reserve(this.#sink, length + count * FRAME_HEADER_BYTES);
    const places: Uint8Array[] = [];
    for (let done = 0; done < length; done += LARGEST_PAYLOAD) {
      const at = start + done + (places.length + 1) * FRAME_HEADER_BYTES;
      places.push(this.#buffer.bytes.subarray(at, at + Math.min(LARGEST_PAYLOAD, length - done)));
    }
    const filled = fill(places);
    for (let done = 0; done < filled; done += LARGEST_PAYLOAD) {
      const size = Math.min(LARGEST_PAYLOAD, filled - done);
      this.#buffer.add(this.#sink, DATA, endsStream && done + size === length ? END_STREAM : 0, streamId, size);
    }
    return filled;
  }

  settings(settings: [identifier: number, value: number][]): void {
    const payload = new Uint8Array(settings.length * 6);
    for (const [index, [identifier, value]] of settings.entries()) {
      payload[index * 6 + 1] = identifier;
      writeUint32(payload, index * 6 + 2, value);
    }
    this.#frame(SETTINGS, 0, 0, payload);
  }

  acknowledgeSettings(): void {
    this.#buffer.add(this.#sink, SETTINGS, ACK, 0, 0);
  }

  acknowledgePing(payload: Uint8Array): void {
    this.#frame(PING, ACK, 0, payload);
  }

  windowUpdate(streamId: number, growth: number): void {
    writeUint32(this.#buffer.bytes, this.#buffer.add(this.#sink, WINDOW_UPDATE, 0, streamId, 4), growth);
  }

  reset(streamId: number, code: number): void {
    writeUint32(this.#buffer.bytes, this.#buffer.add(this.#sink, RST_STREAM, 0, streamId, 4), code);
  }

  goAway(lastStreamId: number, code: number, reason: string): void {
    const payload = Uint8Array.from(`${'\0'.repeat(8)}${reason}`, (character) => character.charCodeAt(0));
    writeUint32(payload, 0, lastStreamId);
    writeUint32(payload, 4, code);
    this.#frame(GOAWAY, 0, 0, payload);
  }

  #frame(type: number, flags: number, streamId: number, payload: Uint8Array): void {
    this.#buffer.bytes.set(payload, this.#buffer.add(this.#sink, type, flags, streamId, payload.length));
  }
}
