import { Refusal } from './errors.ts';

/** Lets a few tasks run at once and a bounded number wait. */
export class ConcurrencyLimit {
  readonly #name: string;
  readonly #mostWaiting: number;
  readonly #waiting: (() => void)[] = [];
  #free: number;

  constructor(name: string, mostRunning: number, mostWaiting: number) {
    this.#name = name;
    this.#free = mostRunning;
    this.#mostWaiting = mostWaiting;
  }

  get isFull(): boolean {
    return this.#free === 0 && this.#waiting.length >= this.#mostWaiting;
  }

  async run<Result>(task: () => Promise<Result>): Promise<Result> {
    if (this.isFull) throw new Refusal(503, `too many ${this.#name} at once`);
    if (this.#free > 0) this.#free -= 1;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await task();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#free += 1;
    }
  }
}
