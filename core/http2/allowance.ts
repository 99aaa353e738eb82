import { ConnectionError, ENHANCE_YOUR_CALM } from './errors.ts';

const BURST = 1000;
const GAIN_A_MILLISECOND = 33 / 1000;

/** Counts frames that make work and bring no reply. A client gets 1,000 at once and 33 a second, as in nghttp2. */
export class Allowance {
  readonly #what: string;
  #left = BURST;
  #counted = 0;

  constructor(what: string) {
    this.#what = what;
  }

  earn(frames: number): void {
    this.#left = Math.min(BURST, this.#left + frames);
  }

  spend(time: number): void {
    this.earn(Math.max(0, time - this.#counted) * GAIN_A_MILLISECOND);
    this.#counted = time;
    this.#left -= 1;
    if (this.#left < 0) throw new ConnectionError(ENHANCE_YOUR_CALM, `too many ${this.#what}`);
  }
}
