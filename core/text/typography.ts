import { readable } from './decode.ts';
import { STRAY_BYTES } from './names.ts';

const LOOKALIKES: Record<string, [name: string, plain: string]> = {
  '\u201c': ['left double quotation mark', '"'],
  '\u201d': ['right double quotation mark', '"'],
  '\u201e': ['low double quotation mark', '"'],
  '\u2018': ['left single quotation mark', "'"],
  '\u2019': ['right single quotation mark', "'"],
  '\u2010': ['hyphen', '-'],
  '\u2011': ['non-breaking hyphen', '-'],
  '\u2013': ['en dash', '-'],
  '\u2014': ['em dash', '-'],
  '\u2212': ['minus sign', '-'],
  '\u00a0': ['no-break space', ' '],
  '\u202f': ['narrow no-break space', ' '],
  '\u2009': ['thin space', ' '],
  '\u3000': ['ideographic space', ' '],
  '\u200b': ['zero-width space', ''],
  '\u00ad': ['soft hyphen', ''],
};
const LOOKALIKE = new RegExp(`[${Object.keys(LOOKALIKES).join('')}]`);

export interface Lookalike {
  index: number;
  message: string;
  hint: string;
  /** It may be part of a name: a dash within a word, or the first byte of a letter in Shift JIS or Big5. */
  mayBeMeant: boolean;
}

/** A stray byte on its own is most likely Windows-1252; a run of them is a word in some other script. */
function withLoneBytesRead(word: string): string {
  if (!STRAY_BYTES.test(word)) return word;
  return word.replace(/[^\0-\x7f]+/g, (run) => (run.length === 1 ? readable(run) : '?'.repeat(run.length)));
}

/** Finds a character that a manual or word processor put in place of a plain one. */
export function findLookalike(word: string): Lookalike | undefined {
  const text = withLoneBytesRead(word);
  const match = LOOKALIKE.exec(text);
  const known = match && LOOKALIKES[match[0]];
  if (!match || !known) return undefined;
  const [name, plain] = known;
  const code = match[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  const hint = plain === '' ? 'delete it' : `type a plain ${plain === ' ' ? 'space' : plain} instead`;
  const { index } = match;
  const withinName = index > 0 && (plain === '-' || match[0] === '\u2019');
  const mayBeMeant = withinName || /^[\udc80-\udcff][@-~]/.test(word.slice(index));
  return { index, message: `typographic character U+${code} (${name})`, hint, mayBeMeant };
}
