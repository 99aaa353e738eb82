import type { Conflict } from '../config/relations.ts';
import { type Place, type Report, sourceOf } from '../config/report.ts';

/** Each mount carries its own copy of these, so a long list of rules keeps only its first positions. */
const MOST_PLACES = 160;

/** The settings of a block as far as it has been read, and where each was written. */
export class Draft {
  /** Lists and tables are shared with the blocks that inherit them, so they are replaced and never changed. */
  readonly values: Record<string, unknown>;
  readonly #places: Map<string, Place>;
  readonly #sources: Record<string, string>;
  readonly place: Place;

  constructor(place: Place, parent?: Draft) {
    this.place = place;
    this.values = { ...parent?.values };
    this.#places = new Map(parent ? parent.#places : []);
    this.#sources = { ...(parent ? parent.#sources : {}), ...(place.line > 0 && { block: sourceOf(place) }) };
  }

  set(field: string, value: unknown, place: Place): void {
    if (value === undefined) return;
    this.values[field] = value;
    this.#places.set(field, place);
    this.#sources[field] = sourceOf(place);
  }

  /** What it cost to inherit. */
  get size(): number {
    return this.#places.size;
  }

  markRule(name: string, place: Place): void {
    if (this.#places.size >= MOST_PLACES) return;
    this.#places.set(name, place);
    this.#sources[name] = sourceOf(place);
  }

  placeOf(field: string): Place {
    return this.#places.get(field) ?? this.place;
  }

  /** The keyword table has given each value the type of its field. */
  node<Node>(children: Partial<Node>): Node {
    return { ...this.values, ...children, sources: this.#sources } as Node;
  }

  reportAll(report: Report, conflicts: Iterable<Conflict>): void {
    for (const [field, { message, hint }] of conflicts) report.error(this.placeOf(field), message, hint);
  }
}
