import { sameValue } from './canonical.ts';
import { POLICY, type Shape } from './keywords.ts';

// For the printer: which settings can move up into a parent Control block, and what is then left.

export type Values = Record<string, unknown>;

function isTable({ kind }: Shape): boolean {
  return kind === 'handlers' || kind === 'typeHandlers' || kind === 'encodings';
}

/** A list in the order that its entries are written. */
export function asWritten(value: unknown, { kind }: Shape): unknown[] {
  const list = value as unknown[];
  return kind === 'reversed' || kind === 'rules' ? list.toReversed() : list;
}

function commonStart(lists: unknown[][]): unknown[] {
  const [first = []] = lists;
  const end = first.findIndex((entry, index) => lists.some((list) => !sameValue(entry, list[index])));
  return end < 0 ? first : first.slice(0, end);
}

/** A key can be set again further down but not unset, so those that all have move up, with their commonest value. */
function commonEntries(tables: Values[]): Values {
  const entries = Object.keys(tables[0] ?? {})
    .filter((key) => tables.every((table) => Object.hasOwn(table, key)))
    .map((key) => {
      const counts = new Map<string, number>();
      for (const table of tables) {
        const text = JSON.stringify(table[key]);
        counts.set(text, (counts.get(text) ?? 0) + 1);
      }
      const [commonest] = [...counts].reduce((best, next) => (next[1] > best[1] ? next : best));
      return [key, JSON.parse(commonest)];
    });
  return Object.fromEntries(entries);
}

function commonPart(values: unknown[], shape: Shape): unknown {
  if (values.length <= 1) return values[0];
  if (values.includes(undefined)) return undefined;
  if (isTable(shape)) return commonEntries(values as Values[]);
  if (!Array.isArray(values[0])) return undefined;
  return asWritten(commonStart(values.map((value) => asWritten(value, shape))), shape);
}

export function sharedPolicy(mounts: object[]): Values {
  const shared: Values = {};
  for (const [field, shape] of Object.entries(POLICY)) {
    const part = commonPart([...new Set(mounts.map((mount) => Reflect.get(mount, field)))], shape);
    if (part !== undefined) shared[field] = part;
  }
  return shared;
}

function addedPart(value: unknown, inherited: unknown, shape: Shape): unknown {
  if (value === undefined || value === inherited) return undefined;
  if (inherited === undefined) return value;
  if (!isTable(shape)) return asWritten(asWritten(value, shape).slice((inherited as unknown[]).length), shape);
  const entries = Object.entries(value as Values).filter(
    ([key, entry]) => !sameValue(entry, (inherited as Values)[key]),
  );
  return Object.fromEntries(entries);
}

/** What a block must say to reach `policy` from `inherited`, which is shared by a group that includes it. */
export function addedPolicy(policy: object, inherited: Values): Values {
  return Object.fromEntries(
    Object.entries(POLICY).map(([field, shape]) => [
      field,
      addedPart(Reflect.get(policy, field), inherited[field], shape),
    ]),
  );
}
