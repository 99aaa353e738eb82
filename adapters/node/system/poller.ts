import { checked } from './foreign.ts';
import { calls, fixedBuffer, O_CLOEXEC } from './linux.ts';

// One epoll set for the descriptors that bypass Node's streams. Node's event loop watches the set itself.

export const READABLE = 0x1;
export const WRITABLE = 0x4;
export const BROKEN = 0x8 | 0x10;

const ADD = 1;
const DELETE = 2;
const MODIFY = 3;
const MOST_EVENTS = 256;
/** `struct epoll_event` is packed on x64 only. */
const WORDS = process.arch === 'x64' ? 3 : 4;

const found = fixedBuffer(MOST_EVENTS * WORDS * 4);
const foundWords = new Int32Array(found.buffer.buffer);
const change = fixedBuffer(16);
const changeWords = new Int32Array(change.buffer.buffer);
const watched: (Watched | undefined)[] = [];
let poller: { descriptor: number; handle: ReturnType<typeof calls.watch> } | undefined;
let watchedCount = 0;
let lastSerial = 0;
let scheduled = false;
let readyCount = 0;
let lastStep: (() => void) | undefined;

/** How many descriptors are being told that they are ready. */
export function readyInThisTurn(): number {
  return readyCount;
}

/** Runs `step` once they all have been. There is room for one such step. */
export function atEndOfTurn(step: () => void): void {
  lastStep = step;
}

function dispatch(): void {
  scheduled = false;
  const count = calls.epollWait(poller?.descriptor ?? -1, found.address, MOST_EVENTS, 0);
  readyCount = count;
  for (let at = 0; at < count * WORDS; at += WORDS) {
    const target = watched[foundWords[at + WORDS - 2] as number];
    // The descriptor may have been closed and given out again since the event was noted.
    if (target !== undefined && target.serial === foundWords[at + WORDS - 1]) target.ready(foundWords[at] as number);
  }
  readyCount = 0;
  lastStep?.();
  lastStep = undefined;
}

/** The library's callback runs outside Node's callback scope, where promises would not move on. */
function schedule(): void {
  if (!scheduled) setImmediate(dispatch);
  scheduled = true;
}

function startPoller(): NonNullable<typeof poller> {
  const descriptor = checked('epoll_create', calls.epollCreate(O_CLOEXEC));
  return { descriptor, handle: calls.watch(descriptor, schedule) };
}

/** A descriptor that is told when it is ready. It is -1 once closed or given away. */
export abstract class Watched {
  descriptor: number;
  serial = 0;
  /** -1 while it is not in the set. */
  #interest = -1;

  constructor(descriptor: number) {
    this.descriptor = descriptor;
  }

  abstract ready(events: number): void;

  /** A broken descriptor is reported whatever the interest. */
  protected watch(interest: number): void {
    if (interest === this.#interest || this.descriptor < 0) return;
    poller ??= startPoller();
    const isNew = this.#interest < 0;
    if (isNew) this.serial = lastSerial = (lastSerial + 1) & 0x3fffffff;
    changeWords[0] = interest;
    changeWords[WORDS - 2] = this.descriptor;
    changeWords[WORDS - 1] = this.serial;
    checked('epoll_ctl', calls.epollControl(poller.descriptor, isNew ? ADD : MODIFY, this.descriptor, change.address));
    this.#interest = interest;
    if (!isNew) return;
    while (watched.length <= this.descriptor) watched.push(undefined);
    watched[this.descriptor] = this;
    if (watchedCount++ === 0) poller.handle.ref();
  }

  protected unwatch(): void {
    if (this.#interest >= 0) calls.epollControl(poller?.descriptor ?? -1, DELETE, this.descriptor, change.address);
    this.#forget();
  }

  /** Closing takes a descriptor out of the set, unless another process shares it. */
  protected closeDescriptor(): void {
    if (this.descriptor < 0) return;
    this.#forget();
    calls.close(this.descriptor);
    this.descriptor = -1;
  }

  #forget(): void {
    if (this.#interest < 0) return;
    this.#interest = -1;
    watched[this.descriptor] = undefined;
    if (--watchedCount === 0) poller?.handle.unref();
  }
}
