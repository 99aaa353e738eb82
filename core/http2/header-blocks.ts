import type { DecodeLatin1 } from '../text/fields.ts';
import { ConnectionError, ENHANCE_YOUR_CALM, PROTOCOL_ERROR } from './errors.ts';
import type { Field } from './fields.ts';
import type { Frame } from './frame-reader.ts';
import { PRIORITY_BYTES, removePadding } from './frame-rules.ts';
import { CONTINUATION, END_HEADERS, END_STREAM, HAS_PRIORITY, LARGEST_PAYLOAD, readUint31 } from './frames.ts';
import { HpackDecoder } from './hpack-decoder.ts';

const SPARE_CONTINUATIONS = 8;
/** A head somewhat over the limit is still read, so that it gets a 431 and the session lives on. */
const FEWEST_BLOCK_BYTES = 64 * 1024;

export interface HeaderBlock {
  streamId: number;
  endsStream: boolean;
  dependsOnItself: boolean;
  fields: Field[];
}

/** Joins a HEADERS frame with its CONTINUATION frames, and decodes them. */
export class HeaderBlocks {
  readonly #decoder: HpackDecoder;
  readonly #mostBytes: number;
  #unfinished: { block: HeaderBlock; bytes: Uint8Array; continuations: number } | undefined = undefined;

  constructor(decode: DecodeLatin1, headBytes: number) {
    this.#decoder = new HpackDecoder(decode);
    this.#mostBytes = Math.max(FEWEST_BLOCK_BYTES, headBytes * 2);
  }

  /** While this is true, every frame must go to `continue`. */
  get isUnfinished(): boolean {
    return this.#unfinished !== undefined;
  }

  begin(frame: Frame): HeaderBlock | undefined {
    const { flags, streamId, bytes } = frame;
    const skipped = flags & HAS_PRIORITY ? PRIORITY_BYTES : 0;
    removePadding(frame, skipped);
    const endsStream = (flags & END_STREAM) !== 0;
    const dependsOnItself = skipped > 0 && readUint31(bytes, frame.start) === streamId;
    if (flags & END_HEADERS) {
      return {
        streamId,
        endsStream,
        dependsOnItself,
        fields: this.#decoder.read(bytes, frame.start + skipped, frame.end),
      };
    }
    const block = { streamId, endsStream, dependsOnItself, fields: [] };
    this.#unfinished = {
      block,
      bytes: new Uint8Array(bytes.subarray(frame.start + skipped, frame.end)),
      continuations: 0,
    };
    return undefined;
  }

  continue({ type, flags, streamId, bytes, start, end }: Frame): HeaderBlock | undefined {
    const unfinished = this.#unfinished;
    if (type !== CONTINUATION || unfinished?.block.streamId !== streamId) {
      throw new ConnectionError(PROTOCOL_ERROR, 'a header block is not in one run of frames');
    }
    const length = unfinished.bytes.length + end - start;
    unfinished.continuations += 1;
    if (length > this.#mostBytes || unfinished.continuations > SPARE_CONTINUATIONS + length / LARGEST_PAYLOAD) {
      throw new ConnectionError(ENHANCE_YOUR_CALM, 'a header block is too long');
    }
    const joined = new Uint8Array(length);
    joined.set(unfinished.bytes);
    joined.set(bytes.subarray(start, end), unfinished.bytes.length);
    unfinished.bytes = joined;
    if (!(flags & END_HEADERS)) return undefined;
    this.#unfinished = undefined;
    return { ...unfinished.block, fields: this.#decoder.read(joined, 0, length) };
  }
}
