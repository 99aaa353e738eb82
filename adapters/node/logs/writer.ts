import { setTimeout as sleep } from 'node:timers/promises';
import { describeError } from '../support/errors.ts';
import type { Sink } from './sinks.ts';

const BATCH_BYTES = 64 * 1024;
const MOST_BYTES_A_CHARACTER = 3;
/** What a log that cannot be written may hold back; later lines are dropped and counted. */
const LARGEST_BACKLOG = 16 * 1024 * 1024;
const BUSY_MILLISECONDS = 5;
const RETRY_MILLISECONDS = 1000;
const REOPEN = Symbol('reopen');

/** One log's lines on their way out, in whole-line batches, in order, and never in a request's way. */
export class LogWriter {
  /** Settles once the first open has been tried. */
  readonly opened: Promise<void>;
  readonly #name: string;
  readonly #open: () => Promise<Sink>;
  readonly #complain: (message: string) => void;
  readonly #queue: (Buffer | typeof REOPEN)[] = [];
  #sink: Sink | undefined = undefined;
  /** Lines become bytes at once: kept as strings, they would outlive many collections. */
  #batch: Buffer | undefined = undefined;
  #used = 0;
  #lines = 0;
  #backlog = 0;
  #dropped = 0;
  #failing = false;
  #closed = false;
  #pumping: Promise<void> | undefined = undefined;

  constructor(name: string, open: () => Promise<Sink>, complain: (message: string) => void) {
    this.#name = name;
    this.#open = open;
    this.#complain = complain;
    this.opened = open().then((sink) => {
      this.#sink = sink;
    });
  }

  get descriptor(): number | undefined {
    return this.#sink?.descriptor;
  }

  /** Takes lines with their line ends. */
  write(text: string): void {
    const most = text.length * MOST_BYTES_A_CHARACTER;
    if (this.#used + most > BATCH_BYTES) this.flush();
    if (most > BATCH_BYTES) this.#submit(Buffer.from(text), 1);
    else {
      this.#batch ??= Buffer.allocUnsafeSlow(BATCH_BYTES);
      this.#used += this.#batch.write(text, this.#used);
      this.#lines += 1;
    }
  }

  flush(): void {
    if (!this.#batch || this.#used === 0) return;
    this.#submit(Buffer.from(this.#batch.subarray(0, this.#used)), this.#lines);
    this.#used = this.#lines = 0;
  }

  /** Earlier lines still go to the old file, and so do later ones if no new one can be opened. */
  reopen(): void {
    this.flush();
    if (this.#queue.at(-1) !== REOPEN) this.#enqueue(REOPEN);
  }

  /** Tells whether every line got out within this time. */
  async close(milliseconds: number): Promise<boolean> {
    this.flush();
    const timeout = new AbortController();
    await Promise.race([this.#pumping ?? this.opened, sleep(milliseconds, 0, timeout)]).catch(() => undefined);
    timeout.abort();
    this.#closed = true;
    if (this.#pumping) return false;
    this.#sink?.close();
    this.#sink = undefined;
    return true;
  }

  #submit(bytes: Buffer, lines: number): void {
    if (this.#backlog >= LARGEST_BACKLOG || this.#closed) this.#dropped += lines;
    else {
      this.#backlog += bytes.length;
      this.#enqueue(bytes);
    }
  }

  #enqueue(item: Buffer | typeof REOPEN): void {
    this.#queue.push(item);
    this.#pumping ??= this.#pump();
  }

  async #pump(): Promise<void> {
    await this.opened.catch(() => undefined);
    for (let item = this.#queue[0]; item && !this.#closed; item = this.#queue[0]) {
      if (item === REOPEN) {
        this.#queue.shift();
        await this.#replaceSink();
      } else await this.#send(item);
    }
    if (this.#closed) this.#sink?.close();
    this.#pumping = undefined;
  }

  async #replaceSink(): Promise<void> {
    try {
      const fresh = await this.#open();
      this.#sink?.close();
      this.#sink = fresh;
    } catch (error) {
      if (!this.#failing) this.#complain(describeError(error));
    }
  }

  async #send(bytes: Buffer): Promise<void> {
    try {
      if (!this.#sink) await this.opened;
      const written = (await this.#sink?.write(bytes)) ?? 0;
      this.#backlog -= written;
      if (written === bytes.length) this.#queue.shift();
      else this.#queue[0] = bytes.subarray(written);
      if (written === 0) await sleep(BUSY_MILLISECONDS);
      else if (this.#failing || (this.#dropped > 0 && this.#queue.length === 0)) this.#recovered();
    } catch (error) {
      if (!this.#failing) this.#complain(`cannot write to the log ${this.#name}: ${describeError(error)}`);
      this.#failing = true;
      await sleep(RETRY_MILLISECONDS);
      await this.#replaceSink();
    }
  }

  #recovered(): void {
    const dropped = this.#dropped;
    this.#failing = false;
    this.#dropped = 0;
    this.#complain(`the log ${this.#name} takes lines again; ${dropped} were lost`);
  }
}
