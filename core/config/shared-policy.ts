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

/** A key can be set again further down but not unset. Those that all have move up, as the most general mount has them. */
function commonEntries(tables: Values[]): Values {
  const entries = Object.entries(tables[0] ?? {});
  return Object.fromEntries(entries.filter(([key]) => tables.every((table) => Object.hasOwn(table, key))));
}

function commonPart(values: unknown[], shape: Shape): unknown {
  if (values.length <= 1) return values[0];
  if (values.includes(undefined)) return undefined;
  if (isTable(shape)) return commonEntries(values as Values[]);
  if (!Array.isArray(values[0])) return undefined;
  return asWritten(commonStart(values.map((value) => asWritten(value, shape))), shape);
}

/** `mounts` are in the order tried, so the most general is last. */
export function sharedPolicy(mounts: object[]): Values {
  const shared: Values = {};
  for (const [field, shape] of Object.entries(POLICY)) {
    const part = commonPart([...new Set(mounts.map((mount) => Reflect.get(mount, field)).reverse())], shape);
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
