import { distance } from 'fastest-levenshtein';
import { findLookalike } from '../text/typography.ts';
import type { Diagnostic, Severity } from './diagnostics.ts';

export interface Place {
  file: string;
  line: number;
  column: number;
  sourceLine: string;
}

export interface Word extends Place {
  text: string;
  quoted?: boolean;
  /** What stands between the quotes, with its backslashes. */
  written?: string;
}

export function wholeFile(file: string): Place {
  return { file, line: 0, column: 0, sourceLine: '' };
}

export function sourceOf({ file, line, column }: Place): string {
  return `${file}:${line}:${column}`;
}

const LONGEST_SHOWN = 80;

export function quote(text: string): string {
  return `"${text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN)}...` : text}"`;
}

/** A hint that names the nearest of `known`, if one is near enough to be a slip. */
export function suggest(text: string, known: Iterable<string>): string | undefined {
  if (text.length > LONGEST_SHOWN) return undefined;
  let best: string | undefined;
  let least = Math.max(2, Math.floor(text.length / 3)) + 1;
  for (const name of known) {
    const apart = distance(text.toLowerCase(), name.toLowerCase());
    if (apart < least && apart < text.length) [best, least] = [name, apart];
  }
  return best && `did you mean ${best}?`;
}

/** Ends a compilation that cannot usefully go on. Its cause has been reported. */
export class Abandoned extends Error {}

const MOST_OF_A_KIND = 100;
const MOST_ENTRIES = 4_000_000;

/** Gathers what is to be said about one config, each thing once. */
export class Report {
  readonly diagnostics: Diagnostic[] = [];
  readonly #said = new Set<string>();
  readonly #counts: Record<Severity, number> = { error: 0, warning: 0, note: 0, missing: 0 };
  /** Lines with a pasted character, whose words are then split wrongly. */
  readonly #garbled = new Set<string>();
  #entries = 0;

  get errors(): number {
    return this.#counts.error;
  }

  add(severity: Severity, { file, line, column, sourceLine }: Place, message: string, hint?: string): void {
    // The first fault at a place is the cause of any others there.
    const key = `${severity} ${file}:${line}:${column} ${severity === 'error' && line > 0 ? '' : message}`;
    if (this.#said.has(key) || this.#counts[severity] >= MOST_OF_A_KIND) return;
    this.#said.add(key);
    this.#counts[severity] += 1;
    this.diagnostics.push({ severity, message, ...(hint && { hint }), file, line, column, sourceLine });
    if (this.#counts.error === MOST_OF_A_KIND) this.abandon(wholeFile(file), `stopped after ${MOST_OF_A_KIND} errors`);
  }

  error(place: Place, message: string, hint?: string): undefined {
    if (!this.#garbled.has(`${place.file}:${place.line}`)) this.add('error', place, message, hint);
  }

  warn(place: Place, message: string, hint?: string): void {
    this.add('warning', place, message, hint);
  }

  note(place: Place, message: string): void {
    this.add('note', place, message);
  }

  abandon({ file, line, column, sourceLine }: Place, message: string): never {
    this.#counts.error += 1;
    this.diagnostics.push({ severity: 'error', message, file, line, column, sourceLine });
    throw new Abandoned(message);
  }

  /** Inheritance multiplies what is written, so the product has a limit of its own. */
  spend(place: Place, entries: number): void {
    this.#entries += entries;
    if (this.#entries > MOST_ENTRIES) this.abandon(place, `the config expands to more than ${MOST_ENTRIES} entries`);
  }

  /** A pasted quote or space changes how a line is split. A dash may be meant, as part of a name. */
  checkTypography(word: Word, severity: Severity = 'error'): boolean {
    const found = word.quoted ? undefined : findLookalike(word.text);
    if (!found) return false;
    const { mayBeMeant } = found;
    const place = { ...word, column: word.column + found.index };
    this.add(mayBeMeant ? 'warning' : severity, place, found.message, found.hint);
    if (!mayBeMeant && severity === 'error') this.#garbled.add(`${word.file}:${word.line}`);
    return true;
  }
}
