import * as is from '../../config/checks.ts';
import { type Context, integerOf, readNamedFile, textOf } from '../../config/context.ts';
import { POLICY, SERVER, TUNING } from '../../config/keywords.ts';
import { quote, suggest, type Word } from '../../config/report.ts';
import { wordsByLine } from '../../config/words.ts';
import { resolvePath } from '../../text/paths.ts';

const VALUED = {
  port: SERVER.port,
  dir: is.anyText,
  data_dir: is.anyText,
  user: is.anyText,
  cgipat: is.anyText,
  cgilimit: { ...TUNING.maxScripts, least: 0 },
  urlpat: is.anyText,
  localpat: is.anyText,
  throttles: is.anyText,
  host: is.listenAddress,
  logfile: is.anyText,
  pidfile: is.anyText,
  charset: is.token,
  p3p: is.anyText,
  max_age: POLICY.maxAge,
  certificate: is.anyText,
  certificatekey: is.anyText,
} satisfies Record<string, is.Check | is.Range>;

type Valued = keyof typeof VALUED;
type Switch = 'debug' | 'chroot' | 'nosymlinkcheck' | 'noemptyreferers' | 'vhost' | 'globalpasswd';

/** The last word that set each option. A switch that is off is absent. */
export type Options = Partial<Record<Valued | Switch, Word>>;

const SWITCHES: Record<string, Partial<Record<Switch, boolean>>> = {
  debug: { debug: true },
  chroot: { chroot: true, nosymlinkcheck: true },
  nochroot: { chroot: false, nosymlinkcheck: false },
  symlinkcheck: { nosymlinkcheck: false },
  symlinks: { nosymlinkcheck: false },
  symlink: { nosymlinkcheck: false },
  nosymlinkcheck: { nosymlinkcheck: true },
  nosymlinks: { nosymlinkcheck: true },
  nosymlink: { nosymlinkcheck: true },
  noemptyreferers: { noemptyreferers: true },
  noemptyreferrers: { noemptyreferers: true },
  vhost: { vhost: true },
  novhost: { vhost: false },
  globalpasswd: { globalpasswd: true },
  noglobalpasswd: { globalpasswd: false },
};

export const OPTION_NAMES = [...Object.keys(VALUED), ...Object.keys(SWITCHES)];

/** Each flag and the option that it stands for. `-C` reads a config file in its place. */
export const FLAGS = new Map(
  Object.entries({
    '-p': 'port',
    '-d': 'dir',
    '-dd': 'data_dir',
    '-r': 'chroot',
    '-nor': 'nochroot',
    '-s': 'symlinkcheck',
    '-nos': 'nosymlinkcheck',
    '-v': 'vhost',
    '-nov': 'novhost',
    '-g': 'globalpasswd',
    '-nog': 'noglobalpasswd',
    '-u': 'user',
    '-c': 'cgipat',
    '-t': 'throttles',
    '-h': 'host',
    '-l': 'logfile',
    '-i': 'pidfile',
    '-T': 'charset',
    '-P': 'p3p',
    '-M': 'max_age',
    '-D': 'debug',
  }),
);

function isValued(name: string): name is Valued {
  return Object.hasOwn(VALUED, name);
}

function setValue({ report }: Context, options: Options, name: Valued, value: Word): void {
  const rule = VALUED[name];
  const number = /^-?\d+$/.test(value.text) ? Number(value.text) : undefined;
  if (name !== 'p3p' && /^["']/.test(value.text))
    report.warn(value, 'thttpd has no quoting, so this quote is part of the value');
  // An empty value is how a start script says "none".
  if (value.text === '' && name === 'charset') options[name] = value;
  else if (value.text === '' && (name === 'p3p' || name.endsWith('pat'))) delete options[name];
  else if (typeof rule === 'function') options[name] = { ...value, text: textOf(report, value, rule) ?? '' };
  else options[name] = { ...value, text: String(integerOf(report, value, rule, number)) };
}

function setSwitch(options: Options, name: string, word: Word): void {
  for (const [key, on] of Object.entries(SWITCHES[name] ?? {})) options[key as Switch] = on ? word : undefined;
}

function readText(context: Context, options: Options, file: string, text: string): void {
  const { report } = context;
  for (const words of wordsByLine(file, text)) {
    for (const word of words) {
      const { errors } = report;
      report.checkTypography(word);
      if (report.errors > errors) break;
      const [written = ''] = word.text.split('=', 1);
      const name = written.toLowerCase();
      const hasValue = written !== word.text;
      const value = { ...word, text: word.text.slice(written.length + 1), column: word.column + written.length + 1 };
      if (!OPTION_NAMES.includes(name))
        report.error(word, `unknown option ${quote(written)}`, suggest(name, OPTION_NAMES));
      else if (!isValued(name) && hasValue) report.error(word, `${name} takes no value`);
      else if (!isValued(name)) setSwitch(options, name, word);
      else if (hasValue) setValue(context, options, name, value);
      else report.error(word, `${name} needs a value`, `write ${name}=VALUE, without spaces`);
      // The rest of the line is most likely the same slip.
      if (report.errors > errors) break;
    }
  }
}

function* flagWords(flags: string[]): Generator<Word, undefined> {
  const sourceLine = flags.join(' ');
  let column = 1;
  for (const text of flags) {
    yield { text, file: '<flags>', line: 1, column, sourceLine };
    column += text.length + 1;
  }
}

function readFlags(context: Context, options: Options): void {
  const { report } = context;
  const words = flagWords(context.flags ?? []);
  for (const flag of words) {
    const name = FLAGS.get(flag.text) ?? '';
    if (!name && flag.text !== '-C') {
      report.checkTypography(flag);
      report.abandon(flag, `unknown flag ${quote(flag.text)}; see thttpd --help`);
    }
    if (name && !isValued(name)) {
      setSwitch(options, name, flag);
      continue;
    }
    const value = words.next().value ?? report.abandon(flag, `${flag.text} needs a value`);
    if (isValued(name)) setValue(context, options, name, value);
    else
      readText(
        context,
        options,
        value.text,
        readNamedFile(context, resolvePath(context.directory, value.text), value) ?? '',
      );
  }
}

/** Applies the text and then the flags, each from left to right, so the later wins. */
export function readOptions(text: string, context: Context): Options {
  const options: Options = {};
  readText(context, options, context.file, text);
  readFlags(context, options);
  return options;
}
