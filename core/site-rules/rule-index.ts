import { trimSlashes } from '../text/paths.ts';
import type { Pattern } from './pattern.ts';

export interface Indexed {
  line: number;
  pattern: Pattern;
}

/** Rules that share a key are tried one by one. */
const MOST_UNDER_ONE_KEY = 1000;

const NONE: never[] = [];

/** Finds the few rules that may match a path, however many there are. */
export class RuleIndex<Rule extends Indexed> {
  /** Rules without wildcards, by their path without a final slash. */
  readonly #plain = new Map<string, Rule[]>();
  /** The others, by the folder in which their first wildcard lies. */
  readonly #byFolder = new Map<string, Rule[]>();
  #longestFolder = 0;

  /** Rules come in the order of their lines. Gives what is wrong, if this one cannot be added. */
  add(rule: Rule): string | undefined {
    const start = rule.pattern.literals[0] ?? '';
    const isPlain = rule.pattern.wildcards.length === 0;
    const index = isPlain ? this.#plain : this.#byFolder;
    const key = isPlain ? trimSlashes(start) : start.slice(0, start.lastIndexOf('/') + 1);
    const rules = index.get(key);
    if (rules && rules.length >= MOST_UNDER_ONE_KEY) {
      return `${key || '/'} already has ${MOST_UNDER_ONE_KEY} rules${isPlain ? '' : ' with a wildcard'}`;
    }
    if (rules) rules.push(rule);
    else index.set(key, [rule]);
    if (!isPlain) this.#longestFolder = Math.max(this.#longestFolder, key.length);
    return undefined;
  }

  /** In the order of their lines. */
  candidates(path: string): readonly Rule[] {
    let found: Rule[] = this.#plain.get(trimSlashes(path)) ?? NONE;
    if (this.#longestFolder === 0) return found;
    const whole = path.endsWith('/') ? path : `${path}/`;
    for (let slash = 0; slash >= 0 && slash < this.#longestFolder; slash = whole.indexOf('/', slash + 1)) {
      const more = this.#byFolder.get(whole.slice(0, slash + 1));
      if (more) found = found.length === 0 ? more : found.concat(more).sort((left, right) => left.line - right.line);
    }
    return found;
  }
}
