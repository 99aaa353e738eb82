import type { Upstream } from './upstream.ts';

/** The upstreams of one alias, which take turns. */
export class Group {
  readonly #members: Upstream[];
  #turn = 0;

  constructor(members: Upstream[]) {
    this.#members = members;
  }

  /** The next that has not failed this request. One that rests is chosen only when all the others do too. */
  choose(failed: Upstream[]): Upstream | undefined {
    const members = this.#members;
    let resting: Upstream | undefined;
    for (let step = 0; step < members.length; step += 1) {
      const upstream = members[this.#turn] as Upstream;
      this.#turn = (this.#turn + 1) % members.length;
      if (failed.includes(upstream)) continue;
      if (upstream.restsUntil === 0) return upstream;
      if (upstream.restsUntil <= performance.now()) {
        // One request finds out whether it is well again.
        upstream.rest();
        return upstream;
      }
      if (!resting || upstream.restsUntil < resting.restsUntil) resting = upstream;
    }
    return resting;
  }
}
