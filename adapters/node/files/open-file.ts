import { closeSync, constants, fstatSync, openSync, read, readSync, type Stats } from 'node:fs';
import { promisify } from 'node:util';
import type { Span } from '../../../core/response/reply.ts';
import type { FileInfo } from '../../../core/routing/questions.ts';
import { diskPath, errorCode, versionOf } from '../../../storage/disk-facts.ts';
import { FileChanged } from '../../../storage/storage.ts';
import { hasStamp, type Stamp, takeStamp } from './stamp.ts';

/** A FIFO put in the file's place must not hold up the open. */
const FLAGS = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0) | (constants.O_NOCTTY ?? 0);
const REPLACED = ['ENOENT', 'ENOTDIR', 'EISDIR', 'EACCES', 'ELOOP', 'ENXIO'];
/** Past this much in buffers that wait for clients, further replies make do with small ones. */
const AMPLE_BYTES = 32 * 1024 * 1024;
const SMALL_PIECE_BYTES = 16 * 1024;
const EDGE_BYTES = 512;

const readAt = promisify(read);
let bytesInBuffers = 0;

/** Where a reply's bytes come from. */
export interface Source {
  /** Each piece is good until the next is asked for. */
  pieces(span: Span, pieceBytes: number): AsyncIterable<Uint8Array>;
  release(): void;
}

function openExactly(path: string, info: FileInfo): { descriptor: number; stats: Stats; stamp: Stamp | undefined } {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(diskPath(path), FLAGS);
    const stamp = takeStamp(descriptor);
    const stats = fstatSync(descriptor);
    if (versionOf(stats) === info.version) return { descriptor, stats, stamp };
    throw new FileChanged(path);
  } catch (error) {
    if (descriptor !== undefined) closeSync(descriptor);
    throw REPLACED.includes(errorCode(error)) ? new FileChanged(path) : error;
  }
}

export function readStart(path: string, info: FileInfo, length: number): Buffer {
  const { descriptor } = openExactly(path, info);
  try {
    const bytes = Buffer.allocUnsafeSlow(length);
    const whole = readSync(descriptor, bytes, 0, length, 0) === length;
    if (whole && versionOf(fstatSync(descriptor)) === info.version) return bytes;
    throw new FileChanged(path);
  } finally {
    closeSync(descriptor);
  }
}

/** A descriptor shared by the replies that send one version of a file. The last to release it closes it. */
export class OpenFile implements Source {
  readonly descriptor: number;
  readonly #path: string;
  readonly #stats: Stats;
  readonly #edges: Buffer;
  #stamp: Stamp | undefined;
  #users = 1;

  constructor(path: string, info: FileInfo) {
    ({ descriptor: this.descriptor, stats: this.#stats, stamp: this.#stamp } = openExactly(path, info));
    this.#path = path;
    try {
      this.#edges = this.#readEdges();
    } catch (error) {
      closeSync(this.descriptor);
      throw error;
    }
  }

  share(): this {
    this.#users += 1;
    return this;
  }

  release(): void {
    if (--this.#users === 0) closeSync(this.descriptor);
  }

  /** Whether these bytes can be read, or given to `sendfile`, without waiting for a disk. */
  isCached(_start: number, _length: number): boolean {
    return true;
  }

  /** Renaming or deleting leaves the bytes as they were, and so does adding to the end, as with a log. */
  assertIntact(): void {
    if (hasStamp(this.descriptor, this.#stamp)) return;
    const stamp = takeStamp(this.descriptor);
    const { size, mtimeMs } = fstatSync(this.descriptor);
    const untouched = size === this.#stats.size && mtimeMs === this.#stats.mtimeMs;
    if (!untouched && !(size > this.#stats.size && this.#readEdges().equals(this.#edges))) {
      throw new FileChanged(this.#path);
    }
    this.#stamp = stamp;
  }

  async *pieces({ start, length }: Span, pieceBytes: number): AsyncIterable<Uint8Array> {
    const size = Math.min(length, bytesInBuffers < AMPLE_BYTES ? pieceBytes : SMALL_PIECE_BYTES);
    const buffer = Buffer.allocUnsafeSlow(size);
    bytesInBuffers += size;
    try {
      for (let done = 0; done < length; ) {
        const { bytesRead } = await readAt(this.descriptor, buffer, 0, Math.min(size, length - done), start + done);
        this.assertIntact();
        if (bytesRead === 0) throw new FileChanged(this.#path);
        done += bytesRead;
        yield buffer.subarray(0, bytesRead);
      }
    } finally {
      bytesInBuffers -= size;
    }
  }

  #readEdges(): Buffer {
    const length = Math.min(EDGE_BYTES, this.#stats.size);
    const edges = Buffer.alloc(length * 2);
    readSync(this.descriptor, edges, 0, length, 0);
    readSync(this.descriptor, edges, length, length, this.#stats.size - length);
    return edges;
  }
}
