import { closeSync, openSync, read, unlinkSync, write } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { promisify } from 'node:util';
import type { ResponseWriter } from '../exchange/response-writer.ts';
import { CLIENT_GONE, describeError, ignore, Refusal } from '../support/errors.ts';
import { bodySink, writeTo } from './body.ts';

const LARGEST_IN_MEMORY = 64 * 1024;
const MOST_BYTES_ON_DISK = 8 * 1024 ** 3;

const [readAt, writeAt] = [promisify(read), promisify(write)];
let bytesOnDisk = 0;

/** A file without a name, which is gone when it is closed. */
export function openSpoolFile(): number {
  const path = join(tmpdir(), `anyhttpd-${process.getBuiltinModule('node:crypto').randomUUID()}`);
  const descriptor = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return descriptor;
}

/** Holds a whole body: a chunked one, whose length a script must be told, or any under SpoolBodies. */
export class Spool {
  length = 0;
  readonly #openFile: () => number | Promise<number>;
  readonly #buffer = Buffer.allocUnsafeSlow(LARGEST_IN_MEMORY);
  #buffered = 0;
  #file: number | undefined = undefined;
  #stored = 0;
  /** The file stays open until the work on it has ended. */
  #work: Promise<void> = Promise.resolve();

  constructor(openFile: () => number | Promise<number>) {
    this.#openFile = openFile;
  }

  fill(body: Readable, writer: ResponseWriter, limit: number, timeout: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const take = (piece: Buffer): Promise<void> => {
      this.length += piece.length;
      if (this.length > limit) return Promise.reject(new Refusal(413, 'the body is larger than MaxBodySize'));
      this.#work = this.#add(piece);
      return this.#work;
    };
    const sink = bodySink(take, () => timer?.refresh());
    return new Promise<void>((resolve, reject) => {
      timer = setTimeout(() => reject(new Refusal(408, 'the body stalled')), timeout * 1000);
      writer.onLeave = () => writer.gone && reject(CLIENT_GONE);
      writer.onLeave();
      body.on('error', (error) => reject(new Refusal(400, error.message)));
      body.pipe(sink).on('finish', resolve).on('error', reject);
    }).finally(() => {
      clearTimeout(timer);
      body.unpipe(sink);
      sink.destroy();
    });
  }

  /** The body as an open file, at its start. Undefined for a small one that only memory can hold. */
  async asFile(): Promise<number | undefined> {
    const isSmall = this.#file === undefined;
    try {
      await this.#store();
      return this.#file;
    } catch (error) {
      if (isSmall) return undefined;
      throw error;
    }
  }

  /** Ends `input` when all is written. A script need not read it. */
  pour(input: Writable, progress: () => void): void {
    const pourAll = async (): Promise<void> => {
      const piece = Buffer.allocUnsafeSlow(Math.min(this.#stored, LARGEST_IN_MEMORY));
      for (let at = 0; this.#file !== undefined && at < this.#stored; at += piece.length) {
        await readAt(this.#file, piece, 0, piece.length, at);
        await writeTo(input, piece);
        progress();
      }
      input.end(this.#buffer.subarray(0, this.#buffered));
    };
    this.#work = pourAll().catch(() => void input.destroy());
  }

  release(): void {
    void this.#work.catch(ignore).then(() => {
      if (this.#file !== undefined) closeSync(this.#file);
      bytesOnDisk -= this.#stored;
    });
  }

  async #add(piece: Buffer): Promise<void> {
    for (let at = 0; at < piece.length; ) {
      if (this.#buffered === LARGEST_IN_MEMORY) await this.#store();
      const copied = piece.copy(this.#buffer, this.#buffered, at);
      this.#buffered += copied;
      at += copied;
    }
  }

  async #store(): Promise<void> {
    if (bytesOnDisk >= MOST_BYTES_ON_DISK) throw new Refusal(503, 'uploads take up 8 GiB already');
    try {
      this.#file ??= await this.#openFile();
      for (let at = 0; at < this.#buffered; ) {
        at += (await writeAt(this.#file, this.#buffer, at, this.#buffered - at, this.#stored + at)).bytesWritten;
      }
    } catch (error) {
      throw new Refusal(503, `cannot spool an upload: ${describeError(error)}`);
    }
    this.#stored += this.#buffered;
    bytesOnDisk += this.#buffered;
    this.#buffered = 0;
  }
}
