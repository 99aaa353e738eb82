import { detached } from '../../../core/text/memo.ts';
import { statOnDisk } from '../../../storage/disk-facts.ts';

const MOST_SUBSCRIBERS = 256;
const MOST_PATHS = 4096;
const PATHS_A_POLL = 1024;
const POLL_MILLISECONDS = 100;
/** Proxies close a stream that stays silent. */
const POLLS_A_HEARTBEAT = 150;
/** A file that never stops changing must not hold back the news for good. */
const MOST_POLLS_TO_SETTLE = 5;

type Send = (text: string) => void;

function versionAt(path: string): string {
  try {
    return statOnDisk(path)?.version ?? 'missing';
  } catch {
    return 'failing';
  }
}

/**
 * Tells browsers when something they were served has changed. It polls, and only while a browser listens:
 * that works in a chroot, on network mounts, and with editors that save by renaming.
 */
export class LiveReload {
  /** The version of each path, with the one served longest ago first. */
  readonly #versions = new Map<string, string>();
  readonly #subscribers = new Set<Send>();
  readonly #run = Date.now();
  #changes = 0;
  #round = this.#versions.entries();
  #timer: NodeJS.Timeout | undefined;
  #polls = 0;
  #pending: { event: 'css' | 'reload'; since: number } | undefined;

  noteServed(path: string): void {
    // With nobody to tell, the change is only counted; else the poll must still find it for the other tabs.
    const known = this.#versions.get(path);
    const version = known !== undefined && this.#timer ? known : versionAt(path);
    if (known !== undefined && known !== version) this.#changes += 1;
    this.#versions.delete(path);
    this.#versions.set(detached(path), version);
    if (this.#versions.size > MOST_PATHS) this.#versions.delete(this.#versions.keys().next().value ?? '');
  }

  /** `send` takes text/event-stream text. Gives the way to unsubscribe, or undefined if too many listen. */
  subscribe(send: Send): (() => void) | undefined {
    if (this.#subscribers.size >= MOST_SUBSCRIBERS) return undefined;
    this.#subscribers.add(send);
    this.#timer ??= setInterval(() => this.#poll(), POLL_MILLISECONDS).unref();
    send(`retry: 500\n${this.#message('hello')}`);
    return () => {
      this.#subscribers.delete(send);
      if (this.#subscribers.size === 0) this.close();
    };
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#subscribers.clear();
    if (this.#pending) this.#changes += 1;
    this.#pending = undefined;
  }

  #message(event: string): string {
    return `event: ${event}\ndata: ${this.#run}-${this.#changes}\n\n`;
  }

  #broadcast(text: string): void {
    for (const send of this.#subscribers) send(text);
  }

  /** Goes on round the paths from where the last poll stopped. */
  #changedPaths(): string[] {
    const changed: string[] = [];
    for (let left = Math.min(PATHS_A_POLL, this.#versions.size); left > 0; ) {
      const next = this.#round.next();
      if (next.done) {
        this.#round = this.#versions.entries();
        continue;
      }
      left -= 1;
      const [path, known] = next.value;
      const version = versionAt(path);
      if (version === known) continue;
      this.#versions.set(path, version);
      changed.push(path);
    }
    return changed;
  }

  #poll(): void {
    this.#polls += 1;
    const changed = this.#changedPaths();
    if (changed.length > 0) this.#pending ??= { event: 'css', since: this.#polls };
    if (!this.#pending) {
      if (this.#polls % POLLS_A_HEARTBEAT === 0) this.#broadcast(':\n\n');
      return;
    }
    if (changed.some((path) => !/\.css(\.map)?$/i.test(path))) this.#pending.event = 'reload';
    // A save or a build is several writes, so wait for a poll that finds none.
    if (changed.length > 0 && this.#polls - this.#pending.since < MOST_POLLS_TO_SETTLE) return;
    const { event } = this.#pending;
    this.#pending = undefined;
    this.#changes += 1;
    this.#broadcast(this.#message(event));
  }
}
