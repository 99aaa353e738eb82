import { Socket } from 'node:net';
import type { ErrorTarget } from '../logs/logs.ts';
import { ignore } from '../support/errors.ts';
import { checked } from '../system/foreign.ts';
import { calls, EAGAIN, linux, O_CLOEXEC, O_NONBLOCK } from '../system/linux.ts';
import { keepAllFromChildren } from '../system/passing.ts';
import { READABLE, Watched } from '../system/poller.ts';
import { type Input, NULL_DEVICE, type RunningScript, type ScriptOutput, type ScriptProcess } from './launch.ts';
import { forwardErrors } from './spawn-portable.ts';

const SET_FLAGS = 4;
const PIECE_BYTES = 64 * 1024;
/** Most scripts print little, and get a copy of their own instead of a buffer to keep. */
const LARGEST_COPY = 4000;

if (linux) keepAllFromChildren();

const shared = Buffer.allocUnsafeSlow(PIECE_BYTES);

/** Reads a script's output only when asked to, which is what holds back a script whose client is slow. */
class PipeOutput extends Watched implements ScriptOutput {
  #own: Buffer | undefined = undefined;
  #waiting: ((piece: Buffer | undefined) => void) | undefined = undefined;

  read(): Promise<Buffer | undefined> {
    if (this.descriptor < 0) return Promise.resolve(undefined);
    this.watch(READABLE);
    return new Promise((resolve) => {
      this.#waiting = resolve;
    });
  }

  ready(): void {
    if (!this.#waiting) {
      this.unwatch();
      return;
    }
    const length = calls.read(this.descriptor, this.#own ?? shared, PIECE_BYTES);
    if (length > 0) {
      this.#waiting(this.#own?.subarray(0, length) ?? this.#copy(length));
      this.#waiting = undefined;
    } else if (length === 0 || calls.errno() !== EAGAIN) this.close();
  }

  #copy(length: number): Buffer {
    if (length > LARGEST_COPY) this.#own = Buffer.allocUnsafeSlow(PIECE_BYTES);
    const copy = this.#own ?? Buffer.allocUnsafe(length);
    shared.copy(copy, 0, 0, length);
    return copy.subarray(0, length);
  }

  close(): void {
    this.closeDescriptor();
    this.#waiting?.(undefined);
    this.#waiting = undefined;
  }
}

/** Gives a script real pipes. `start` gets the descriptors for its standard streams, which are closed here afterwards. */
export async function startWithPipes(
  source: Input,
  errors: ErrorTarget,
  start: (streams: number[]) => ScriptProcess | Promise<ScriptProcess>,
): Promise<RunningScript> {
  const ours: number[] = [];
  const theirs: number[] = [];
  const pipe = (theirEnd: 0 | 1): [ours: number, theirs: number] => {
    const ends = new Int32Array(2);
    checked('pipe', calls.pipe2(ends, O_CLOEXEC));
    const pair: [number, number] = [ends[1 - theirEnd] as number, ends[theirEnd] as number];
    ours.push(pair[0]);
    theirs.push(pair[1]);
    return pair;
  };
  try {
    const output = pipe(1);
    const input = source === 'pipe' ? pipe(0) : undefined;
    const error = typeof errors === 'function' ? pipe(1) : undefined;
    const script = await start([
      input?.[1] ?? (typeof source === 'number' ? source : NULL_DEVICE),
      output[1],
      error?.[1] ?? (typeof errors === 'number' ? errors : NULL_DEVICE),
    ]);
    ours.length = 0;
    calls.fcntl(output[0], SET_FLAGS, O_NONBLOCK);
    if (error && typeof errors === 'function')
      forwardErrors(new Socket({ fd: error[0], writable: false }), errors, script);
    return {
      kill: script.kill,
      exited: script.exited,
      input: input && new Socket({ fd: input[0], readable: false }).on('error', ignore),
      output: new PipeOutput(output[0]),
    };
  } finally {
    for (const descriptor of [...ours, ...theirs]) calls.close(descriptor);
  }
}
