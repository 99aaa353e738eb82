/**
 * The length in bits, in base 32, of the code for each byte and for the end mark (RFC 7541, appendix B). The code is
 * canonical, so the lengths are enough to build it.
 */
const LENGTHS =
  'dnsssssssoussussssssssusssssssss6aacd68baa8b8666555666666678f6cad677777777777777777777' +
  '77878djde6f56565666577666567655677777fbedskmkkmmmnmnnnnnonoomnonnnnlmnmnnomlkmmnnlnmmo' +
  'lmnnllmlnmnnkmmmnmmnqqkjmnmpqqqrrqopjlqrrqrollqqsrrrkoklmllnmmppooqnqrqqrrrrrsrrrrrqu';
const END_MARK = 256;
/** A step is the next node in its low byte, a finished symbol in the byte above, and these flags. */
const EMITS = 1 << 16;
const MAY_END = 1 << 17;
const FAILS = 1 << 18;

/** The two children of each inner node, side by side. A leaf is the complement of its symbol. */
function buildTree(): number[] {
  const symbols = [...LENGTHS].map((digit, symbol) => ({ symbol, length: Number.parseInt(digit, 32) }));
  const children = [0, 0];
  let code = -1;
  let bits = 0;
  for (const { symbol, length } of symbols.sort((left, right) => left.length - right.length)) {
    code = bits === 0 ? 0 : (code + 1) << (length - bits);
    bits = length;
    let node = 0;
    for (let bit = length - 1; bit > 0; bit -= 1) {
      const place = node * 2 + ((code >> bit) & 1);
      children[place] ||= children.push(0, 0) / 2 - 1;
      node = children[place] as number;
    }
    children[node * 2 + (code & 1)] = ~symbol;
  }
  return children;
}

/** What four more bits do at each node. No code is shorter than five, so a step finishes one symbol at most. */
function buildSteps(): Int32Array {
  const children = buildTree();
  // A string is padded with up to seven 1 bits.
  const padding = [0];
  while (padding.length < 8) padding.push(children[(padding.at(-1) as number) * 2 + 1] as number);
  return Int32Array.from({ length: children.length * 8 }, (_, index) => {
    let node = index >> 4;
    let step = 0;
    for (let bit = 3; bit >= 0; bit -= 1) {
      node = children[node * 2 + ((index >> bit) & 1)] as number;
      if (node >= 0) continue;
      step |= ~node === END_MARK ? FAILS : EMITS | (~node << 8);
      node = 0;
    }
    return step | node | (padding.includes(node) ? MAY_END : 0);
  });
}

let table: Int32Array | undefined;

/** Gives the number of bytes put into `output`, which must hold 8/5 of the input, or -1 for a broken string. */
export function decodeHuffman(bytes: Uint8Array, start: number, end: number, output: Uint8Array): number {
  table ??= buildSteps();
  const steps = table;
  let length = 0;
  let step = MAY_END;
  let flags = 0;
  for (let at = start; at < end; at += 1) {
    const byte = bytes[at] as number;
    step = steps[((step & 0xff) << 4) | (byte >> 4)] as number;
    flags |= step;
    if (step & EMITS) output[length++] = step >> 8;
    step = steps[((step & 0xff) << 4) | (byte & 0xf)] as number;
    flags |= step;
    if (step & EMITS) output[length++] = step >> 8;
  }
  return flags & FAILS || !(step & MAY_END) ? -1 : length;
}
