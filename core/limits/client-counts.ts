import { clientKey } from './client-key.ts';

/**
 * How many connections, or scripts, each client has at this moment. A count is never evicted, and goes when it
 * reaches zero, so the table is no larger than the number of things that it counts.
 */
export class ClientCounts {
  refused = 0;
  readonly #counts = new Map<string, number>();

  /** False if the client has `most` already. After true, call `leave` once with the same address. */
  enter(address: string, most: number): boolean {
    const key = clientKey(address);
    const count = this.#counts.get(key) ?? 0;
    if (count < most) this.#counts.set(key, count + 1);
    else this.refused += 1;
    return count < most;
  }

  leave(address: string): void {
    const key = clientKey(address);
    const count = this.#counts.get(key) ?? 0;
    if (count > 1) this.#counts.set(key, count - 1);
    else this.#counts.delete(key);
  }
}
