import type { Context } from '../../config/context.ts';
import { quote, suggest, type Word } from '../../config/report.ts';
import { closingQuote } from '../../config/words.ts';
import { nameFromOctets, nameToOctets } from '../../text/names.ts';
import { DIRECTIVES, directiveNamed, type Name } from './directives.ts';

// Boa 0.94.13 and Hydra read a stream of words with quotes; 0.94.14 reads a directive a line. This reads both.

export interface Written {
  name: Name;
  keyword: Word;
  words: Word[];
}

/** An opening quote, or a whole bare word. */
const WORD_START = /"|[^ \t\f\v]+/g;
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r', b: '\b', f: '\f' };

/** An octal escape is one byte. */
function unescaped(text: string): string {
  if (!text.includes('\\')) return text;
  const octets = nameToOctets(text).replace(/\\([0-7]{1,3}|.)/gs, (_, code: string) =>
    /^[0-7]/.test(code) ? String.fromCharCode(Number.parseInt(code, 8) % 256) : (ESCAPES[code] ?? code),
  );
  return nameFromOctets(octets);
}

/** A comment starts where a word would, so a URL may hold a `#`. */
function scanLine(sourceLine: string, line: number, { file, report }: Context): Word[] | undefined {
  const words: Word[] = [];
  const { errors } = report;
  WORD_START.lastIndex = 0;
  for (let match = WORD_START.exec(sourceLine); match && match[0][0] !== '#'; match = WORD_START.exec(sourceLine)) {
    const word = { text: match[0], quoted: match[0] === '"', file, line, column: match.index + 1, sourceLine };
    if (word.quoted) {
      const end = closingQuote(sourceLine, match.index);
      if (end < 0) return report.error(word, 'this quote is never closed');
      word.text = unescaped(sourceLine.slice(match.index + 1, end));
      WORD_START.lastIndex = end + 1;
    }
    report.checkTypography(word);
    words.push(word);
  }
  return report.errors > errors ? undefined : words;
}

function lacksWords(written: Written | undefined): written is Written {
  return written !== undefined && written.words.length < DIRECTIVES[written.name].takes.length;
}

export function parse(text: string, context: Context): Written[] {
  const all: Written[] = [];
  let current: Written | undefined;
  for (const [index, sourceLine] of text.split('\n').entries()) {
    for (const [position, word] of (scanLine(sourceLine, index + 1, context) ?? []).entries()) {
      const name = word.quoted ? undefined : directiveNamed(word.text);
      // Within a line only the exact spelling starts a directive, so that `AddType a/b user` keeps its extension.
      if (name && (position === 0 || (name === word.text && !lacksWords(current)))) {
        current = { name, keyword: word, words: [] };
        all.push(current);
      } else if (position > 0 || lacksWords(current)) current?.words.push(word);
      else {
        context.report.error(
          word,
          `unknown directive ${quote(word.text)}`,
          suggest(word.text, Object.keys(DIRECTIVES)),
        );
        break;
      }
    }
  }
  return all;
}
