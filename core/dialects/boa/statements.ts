import * as is from '../../config/checks.ts';
import { type Context, integerOf, textOf } from '../../config/context.ts';
import { quote, type Report, type Word } from '../../config/report.ts';
import { DIRECTIVES, HYDRA_ONLY, type Name } from './directives.ts';
import { parse, type Written } from './syntax.ts';

/** A directive whose arguments have passed their checks. */
export interface Statement extends Written {
  /** In Hydra's released forms, the host that it is for. `""` is the default host. */
  host?: Word;
}

const MAPPINGS: Name[] = ['Alias', 'ScriptAlias', 'Redirect'];
const RULES: Name[] = ['Allow', 'Deny'];

/** Whether the words after `name` are in the form that only Hydra reads. */
export function isHostFirst(name: Name, words: string[]): boolean {
  if (name === 'VirtualHost') return words.length > 0;
  const startsWithHost = /^[\w.:-]*$/.test(words[0] ?? '');
  return (
    startsWithHost && ((MAPPINGS.includes(name) && words.length > 2) || (RULES.includes(name) && words.length > 1))
  );
}

const addressOrAny: is.Check = (text) => (text === '*' ? text : is.address(text));
const VIRTUAL_HOST = [is.host, addressOrAny, is.anyText, is.anyText];

function checked(report: Report, name: Name, word: Word, rule: is.Check | is.Range): Word | undefined {
  if (typeof rule === 'function') {
    const text = textOf(report, word, rule);
    return text === undefined ? undefined : { ...word, text };
  }
  const value = is.parseInteger(word.text) ?? (/^\d+$/.test(word.text) ? Number(word.text) : undefined);
  // Boa starts in spite of a bad number. A port is the exception here, since the default one may be public.
  if (value === undefined && !name.endsWith('Port') && !name.startsWith('SSL')) {
    report.warn(word, `expected a whole number, found ${quote(word.text)}`, 'the line is ignored');
    return undefined;
  }
  const number = integerOf(report, word, rule, value);
  return number === undefined ? undefined : { ...word, text: String(number) };
}

/** In 0.94.14 the last argument runs to the end of the line, blanks and all. */
function joined(words: Word[], count: number): Word[] {
  const [first, last] = [words[count - 1], words.at(-1)];
  const tail = words.slice(count - 1);
  if (!first || !last || tail.some((word) => word.quoted || word.line !== first.line)) return words;
  const text = first.sourceLine.slice(first.column - 1, last.column - 1 + last.text.length);
  return [...words.slice(0, count - 1), { ...first, text }];
}

const WITH_BLANKS = /Log$|Root$|Alias$|^(Directory(Maker|Cache)|MimeTypes|PidFile|ServerAdmin|CGIEnv|DefaultType)$/;

function readStatement({ name, keyword, words: all }: Written, report: Report, hydra: boolean): Statement | undefined {
  const { takes, verdict } = DIRECTIVES[name];
  const hostFirst = isHostFirst(
    name,
    all.map((word) => word.text),
  );
  if (!hydra && (hostFirst || name in HYDRA_ONLY)) {
    return report.error(keyword, `${hostFirst ? 'this form of ' : ''}${name} is Hydra's`, 'read the config as hydra');
  }
  if (verdict) {
    report.add(verdict[0], keyword, `${name} ${verdict[1]}`);
    return undefined;
  }
  const [first, ...rest] = all;
  const named = hostFirst && name !== 'VirtualHost' && first;
  const host = named && (named.text === '' ? named : checked(report, name, named, is.host));
  const given = named ? rest : all;
  const words = WITH_BLANKS.test(name) ? joined(given, takes.length) : given;
  const rules = hostFirst && !named ? VIRTUAL_HOST : takes;
  const surplus = name === 'AddType' ? undefined : words[rules.length];
  if (surplus || words.length < rules.length) {
    return report.error(
      surplus ?? keyword,
      `${name} takes ${rules.length || 'no'} argument${rules.length === 1 ? '' : 's'}`,
    );
  }
  const mayBeEmpty = (index: number): boolean =>
    index === 3 || name === 'ServerAdmin' || (name === 'CGIEnv' && index > 0);
  const sound = words.flatMap((word, index) =>
    word.text === '' && mayBeEmpty(index) && name !== 'AddType'
      ? word
      : (checked(report, name, word, rules[index] ?? is.anyText) ?? []),
  );
  return sound.length === words.length && host !== undefined
    ? { name, keyword, words: sound, ...(host && { host }) }
    : undefined;
}

/** A config's directives, to be looked up by name. */
export class Statements {
  readonly #all: Statement[];
  readonly #last = new Map<Name, Statement>();

  constructor(text: string, context: Context, hydra: boolean) {
    this.#all = parse(text, context).flatMap((written) => readStatement(written, context.report, hydra) ?? []);
    for (const statement of this.#all) {
      const earlier = this.#last.get(statement.name);
      if (earlier && !DIRECTIVES[statement.name].adds) {
        context.report.note(
          earlier.keyword,
          `this ${earlier.name} is replaced by the one on line ${statement.keyword.line}`,
        );
      }
      this.#last.set(statement.name, statement);
    }
  }

  /** In the order written. */
  all(...names: Name[]): Statement[] {
    return this.#all.filter((statement) => names.includes(statement.name));
  }

  /** The first argument of the last such directive; for a switch, its keyword. */
  word(name: Name): Word | undefined {
    const statement = this.#last.get(name);
    return statement?.words[0] ?? statement?.keyword;
  }

  text(name: Name): string | undefined {
    return this.word(name)?.text;
  }

  number(name: Name): number | undefined {
    return this.#last.has(name) ? Number(this.text(name)) : undefined;
  }
}

export function textsOf({ words }: Statement): string[] {
  return words.map((word) => word.text);
}
