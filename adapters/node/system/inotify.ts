import { type Foreign, foreign } from './foreign.ts';
import { calls, linux, O_CLOEXEC, O_NONBLOCK } from './linux.ts';

// Node's `fs.watch` will not do: it cannot be read on demand, and says nothing when the kernel drops events.

const IN_MODIFY = 0x2;
const IN_ATTRIB = 0x4;
const IN_CLOSE_WRITE = 0x8;
const IN_DELETE_SELF = 0x400;
const IN_MOVE_SELF = 0x800;
const IN_DONT_FOLLOW = 0x2000000;
const IN_ONESHOT = 0x80000000;
const ANY_CHANGE = IN_MODIFY + IN_ATTRIB + IN_CLOSE_WRITE + IN_DELETE_SELF + IN_MOVE_SELF;
const EVENT_BYTES = 16;

/** Stands for a watch in the event that says that others were lost. */
export const OVERFLOW = -1;

interface Bound {
  open(flags: number): number;
  add(instance: number, path: string, mask: number): number;
  remove(instance: number, watch: number): number;
}

function bind({ libc }: Foreign): Bound {
  return {
    open: libc.func('int inotify_init1(int)'),
    add: libc.func('int inotify_add_watch(int, const char *, uint32_t)'),
    remove: libc.func('int inotify_rm_watch(int, int)'),
  };
}

let bound: Bound | undefined;

/** One inotify instance, whose watches each end with their first event. */
export class Inotify {
  readonly #bound: Bound;
  readonly #descriptor: number;
  readonly #events = Buffer.from(new ArrayBuffer(4096));

  /** Undefined off Linux, and when the user has all the instances that the system allows. */
  static open(): Inotify | undefined {
    bound ??= linux && foreign && bind(foreign);
    const descriptor = bound?.open(O_NONBLOCK | O_CLOEXEC) ?? -1;
    return bound && descriptor >= 0 ? new Inotify(bound, descriptor) : undefined;
  }

  private constructor(functions: Bound, descriptor: number) {
    this.#bound = functions;
    this.#descriptor = descriptor;
  }

  /** Gives the watch's number, which all names of one file share, or -1. A link is not followed. */
  add(path: string): number {
    return this.#bound.add(this.#descriptor, path, ANY_CHANGE + IN_DONT_FOLLOW + IN_ONESHOT);
  }

  remove(watch: number): void {
    this.#bound.remove(this.#descriptor, watch);
  }

  /** The watches that have had an event since the last call. */
  *ended(): Iterable<number> {
    const events = this.#events;
    for (;;) {
      const length = calls.read(this.#descriptor, events, events.length);
      if (length <= 0) return;
      for (let at = 0; at < length; at += EVENT_BYTES + events.readUInt32LE(at + 12)) yield events.readInt32LE(at);
    }
  }

  close(): void {
    calls.close(this.#descriptor);
  }
}
