import type { LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { ignore } from '../support/errors.ts';
import type { Endpoint } from './socket.ts';

const FRESH_MILLISECONDS = 30_000;
/** After a failure to connect, the host may have moved. */
const DOUBTED_MILLISECONDS = 1000;
const MOST_ADDRESSES = 8;

/** The addresses of an upstream's host. They are looked up again in the background, and kept if that fails. */
export class HostName {
  readonly #name: string;
  readonly #port: number;
  readonly #lookup: LookupFunction;
  #known: Endpoint[] | undefined = undefined;
  #asking: Promise<Endpoint[]> | undefined = undefined;
  #askedAt = 0;

  constructor(name: string, port: number, lookup: LookupFunction) {
    this.#name = name;
    this.#port = port;
    this.#lookup = lookup;
    const fixed = isIP(name) ? [name] : name === 'localhost' ? ['127.0.0.1', '::1'] : undefined;
    this.#known = fixed?.map((address) => ({ address, port }));
    if (fixed) this.#askedAt = Number.POSITIVE_INFINITY;
  }

  /** The one that last worked comes first. */
  endpoints(): Endpoint[] | Promise<Endpoint[]> {
    if (!this.#known) return this.#ask();
    this.#renewAfter(FRESH_MILLISECONDS);
    return this.#known;
  }

  prefer(endpoint: Endpoint): void {
    if (this.#known?.includes(endpoint)) this.#known = [endpoint, ...this.#known.filter((other) => other !== endpoint)];
  }

  doubt(): void {
    this.#renewAfter(DOUBTED_MILLISECONDS);
  }

  #renewAfter(milliseconds: number): void {
    if (performance.now() - this.#askedAt > milliseconds) this.#ask().catch(ignore);
  }

  #ask(): Promise<Endpoint[]> {
    this.#askedAt = performance.now();
    this.#asking ??= new Promise<LookupAddress[]>((resolve, reject) => {
      this.#lookup(this.#name, { all: true }, (error, found) =>
        Array.isArray(found) ? resolve(found) : reject(error),
      );
    })
      .then((found) => {
        // Both families get a place, as either may be the one without a route.
        const few = [4, 6].flatMap((wanted) =>
          found.filter(({ family }) => family === wanted).slice(0, MOST_ADDRESSES / 2),
        );
        this.#known = few.map(({ address }) => ({ address, port: this.#port }));
        return this.#known;
      })
      .finally(() => {
        this.#asking = undefined;
      });
    return this.#asking;
  }
}
