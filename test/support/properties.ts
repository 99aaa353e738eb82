import fc from 'fast-check';

/** Seeded and short, unless FUZZ_SEED and FUZZ_RUNS say otherwise. */
export function holds(property, runs = 500) {
  return fc.assert(property, {
    seed: Number(process.env.FUZZ_SEED ?? 1),
    numRuns: Number(process.env.FUZZ_RUNS ?? runs),
  });
}

/** Text made of these pieces, which reaches further into a parser than random characters do. */
export function textOf(pieces, maxLength = 12) {
  return fc.array(fc.constantFrom(...pieces), { maxLength, size: 'max' }).map((parts) => parts.join(''));
}

/** Text or bytes in pieces, cut at these places, which wrap around its length. */
export function cutAt(whole, cuts) {
  const places = [0, ...cuts.map((cut) => cut % (whole.length + 1)).sort((left, right) => left - right), whole.length];
  return places.slice(1).map((end, index) => whole.slice(places[index], end));
}
