/** Computes once for each object, for as long as that object lives. */
export function memoByIdentity<Key extends object, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  const known = new WeakMap<Key, Value>();
  return (key) => {
    let value = known.get(key);
    if (value === undefined) {
      value = compute(key);
      known.set(key, value);
    }
    return value;
  };
}

const LONGEST_KEY = 512;

/** Remembers up to `limit` short inputs and then starts afresh, so clients cannot make it grow. */
export function memoByText<Value>(limit: number, compute: (text: string) => Value): (text: string) => Value {
  const known = new Map<string, Value>();
  return (text) => {
    let value = known.get(text);
    if (value === undefined) {
      value = compute(text);
      if (known.size >= limit) known.clear();
      if (text.length <= LONGEST_KEY) known.set(detached(text), value);
    }
    return value;
  };
}

/** A copy to keep: a slice would hold on to the whole request that it was cut from. */
export function detached(text: string): string {
  return JSON.parse(JSON.stringify(text));
}
