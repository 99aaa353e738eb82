import { readFileSync } from 'node:fs';
import { Inotify, OVERFLOW } from '../system/inotify.ts';

const MOST_WATCHES = 16_384;
/** In a chroot, where the system's limit cannot be read. */
const USUAL_WATCHES = 8192;
/** The user's other programs and processes draw on the same limit. */
const SHARE_OF_LIMIT = 1 / 8;
/** Below this many checks a second, watches would save next to nothing. */
const CHECKS_WORTH_SPARING = 500;
const IDLE_MILLISECONDS = 60_000;

export interface Watch {
  readonly number: number;
  /** False for good once the file may have changed. */
  isQuiet: boolean;
  users: number;
}

function watchesAllowed(): number {
  try {
    const limit = Number(readFileSync('/proc/sys/fs/inotify/max_user_watches', 'latin1'));
    return Math.min(MOST_WATCHES, limit * SHARE_OF_LIMIT);
  } catch {
    return USUAL_WATCHES;
  }
}

/** Hears of changes to files, on a server busy enough to gain by it. */
export class Watcher {
  readonly #watches = new Map<number, Watch>();
  #inotify: Inotify | undefined = undefined;
  #most = 0;
  #checks = 0;
  #countingSince = 0;
  #wasUsed = false;
  #idleTimer: NodeJS.Timeout | undefined = undefined;
  #isRetired = false;

  /** Counts a check that a watch could have spared, and tells whether to add one. */
  wantsMore(now: number): boolean {
    if (this.#inotify) return this.#watches.size < this.#most;
    if (Math.abs(now - this.#countingSince) > 1000) [this.#countingSince, this.#checks] = [now, 0];
    if (++this.#checks !== CHECKS_WORTH_SPARING || this.#isRetired) return false;
    this.#inotify = Inotify.open();
    if (!this.#inotify) return false;
    this.#most = watchesAllowed();
    this.#idleTimer = setInterval(() => this.closeIfIdle(), IDLE_MILLISECONDS).unref();
    return true;
  }

  /** The caller releases it. */
  watch(path: string): Watch | undefined {
    const number = this.#inotify?.add(path) ?? -1;
    if (number < 0) return undefined;
    const watch = this.#watches.get(number) ?? { number, isQuiet: true, users: 0 };
    this.#watches.set(number, watch);
    watch.users += 1;
    return watch;
  }

  release(watch: Watch): void {
    if (--watch.users > 0 || !watch.isQuiet) return;
    this.#end(watch);
    this.#inotify?.remove(watch.number);
  }

  /** Takes in every change made so far. */
  catchUp(): void {
    this.#wasUsed = true;
    for (const number of this.#inotify?.ended() ?? []) {
      if (number === OVERFLOW) {
        this.#close();
        return;
      }
      const watch = this.#watches.get(number);
      if (watch) this.#end(watch);
    }
  }

  /** Gives up every watch if none has been relied on since the last call. */
  closeIfIdle(): void {
    if (!this.#wasUsed) this.#close();
    this.#wasUsed = false;
  }

  retire(): void {
    this.#isRetired = true;
    this.#close();
  }

  #end(watch: Watch): void {
    watch.isQuiet = false;
    this.#watches.delete(watch.number);
  }

  #close(): void {
    for (const watch of this.#watches.values()) this.#end(watch);
    clearInterval(this.#idleTimer);
    this.#inotify?.close();
    this.#inotify = undefined;
  }
}
