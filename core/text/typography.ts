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
}

/** Finds a character that a manual or word processor put in place of a plain one. */
export function findLookalike(text: string): Lookalike | undefined {
  const match = LOOKALIKE.exec(text);
  const known = match && LOOKALIKES[match[0]];
  if (!match || !known) return undefined;
  const [name, plain] = known;
  const code = match[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  const hint = plain === '' ? 'delete it' : `type a plain ${plain === ' ' ? 'space' : plain} instead`;
  return { index: match.index, message: `typographic character U+${code} (${name})`, hint };
}
