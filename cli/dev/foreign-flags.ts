import { type Command, InvalidArgumentError, Option } from 'commander';
import { parsePort, type SiteFlags } from './flags.ts';

// The flags of serve, http-server and sirv: a few are taken, and each of the others gets a line of advice.

export interface Aliases {
  single?: boolean;
  listen?: Pick<SiteFlags, 'port' | 'host'>;
  a?: string;
  c?: number | true;
}

const CACHE_ADVICE =
  "-c takes the seconds to cache, as in -c60 or -c-1; for sirv's -c use --cors, and serve.json is not read";
const PASSWORDS = 'use --auth FILE, with a file made by "anyhttpd passwd"';
const VARIANTS = 'it is not needed: .gz and .br files are sent in place of their originals';
const NO_PASSPHRASE = 'there is none: give --key a key without a passphrase';

const ADVICE: [flags: string, advice: string][] = [
  ['-C', "use --cors for serve's -C, and --cert FILE for that of http-server or sirv"],
  ['-S', "use --follow-links for serve's -S, and --tls for http-server's"],
  ['-d', "use --dotfiles for sirv's -d, and --no-listing for http-server's -d false; serve's --debug has no match"],
  ['-e', 'it is not needed: ETags are always sent, and /page finds page.html'],
  ['-i', "use -H 'Cache-Control: max-age=31536000, immutable' for sirv's -i; an index.html is always served"],
  ['-P', "use --proxy PATH=URL for http-server's -P; there is none for sirv's passphrase"],
  ['--ssl', 'use --tls'],
  ['--ssl-cert', 'use --cert FILE'],
  ['-K --ssl-key', 'use --key FILE'],
  ['--ssl-pass --pass', NO_PASSPHRASE],
  ['-k --http2', 'use --tls, which speaks HTTP/2 as well'],
  ['--symlinks', 'use --follow-links'],
  ['-L --no-request-logging --no-logs', 'use --quiet'],
  ['--no-port-switching', 'use --port PORT; a port that you name is never changed'],
  ['--username --password', PASSWORDS],
  ['-m --maxage', "use -cSECONDS, or -H 'Cache-Control: max-age=SECONDS'"],
  ['--immutable', "use -H 'Cache-Control: max-age=31536000, immutable'"],
  ['--single', 'use --fallback FILE to name the page'],
  ['--cors', 'use --cors without a value; it allows every request header'],
  ['-g -G --gzip -b -B --brotli', VARIANTS],
  ['--etag', 'it is not needed: ETags are always sent'],
  ['--ext', 'it is not needed for html: /page finds page.html; there is none for other suffixes'],
  ['-n --no-clipboard', 'it is not needed: the clipboard is left alone'],
  ['--no-dotfiles', 'it is not needed: dotfiles are hidden unless you give --dotfiles'],
  ['-I --ignores', 'there is none: --spa answers only navigations, so missing scripts and API calls stay 404'],
  ['--config', 'there is none: serve.json is not read; use _redirects and _headers, or "anyhttpd init"'],
  [
    '-u --no-compression --no-gzip --no-brotli',
    'there is none: run "anyhttpd init", and remove Compress from the config',
  ],
  ['--mimetypes', 'there is none: run "anyhttpd init", and add TypesFile to the config'],
  ['-t', 'there is none: run "anyhttpd init", and add Timeout to the config'],
  ['-U --utc --log-ip', 'there is none: run "anyhttpd init", and add Log to the config'],
  ['--debug', 'there is none: the request log gives the reason for each refusal'],
  ['-r --robots', 'there is none: put a robots.txt in the folder'],
  ['--no-etag', 'there is none: ETags are always sent'],
  ['--proxy-options', 'there is none: --proxy PATH=URL takes no options'],
];

const WITH_VALUE =
  /^(-[CdeIiKmPt]|--(config|ext|ignores|maxage|mimetypes|pass|password|proxy-options.*|ssl-\w+|username))$/;

/** Whether the next word may be the value of this flag of another server. */
export function takesValue(word: string): boolean {
  return WITH_VALUE.test(word);
}

/** The flag in a word such as `-t60`, `--cors=X-Id` or `--proxy-options.secure`. */
function flagIn(word: string): string {
  return /^(--[\w-]+|-\w)/.exec(word)?.[0] ?? word;
}

export function adviceFor(word: string): string | undefined {
  return ADVICE.find(([flags]) => flags.split(' ').includes(flagIn(word)))?.[1];
}

/** Rewords the parser's message about an unknown flag. */
export function withAdvice(message: string): string {
  const word = /^unknown option '([^']*)'/.exec(message)?.[1] ?? '';
  const advice = adviceFor(word);
  return advice ? `${flagIn(word)} is another server's flag; ${advice}` : message;
}

function parseListen(text: string): Aliases['listen'] {
  const [, host, port] = /^tcp:\/\/(\[.*\]|[^:]+)(?::(\d+))?\/?$/.exec(text) ?? [];
  if (host) return { host, port: parsePort(port ?? '3000') };
  if (/^(unix|pipe):/.test(text)) throw new InvalidArgumentError('There is no flag for a socket file; use --port.');
  return { port: parsePort(text) };
}

function parseSeconds(text: string): number {
  if (!/^(-1|\d{1,9})$/.test(text)) throw new InvalidArgumentError(`${CACHE_ADVICE}.`);
  return Number(text);
}

export function withAliases(parser: Command): Command {
  const options = [
    new Option('-s, --single'),
    new Option('-l, --listen <port>').argParser(parseListen),
    new Option('-a <address>'),
    new Option('-c [seconds]').argParser(parseSeconds),
    // Every request looks at the disk and the screen is never cleared, so these two ask for what is so already.
    new Option('-D, --dev'),
    new Option('--no-clear'),
  ];
  for (const option of options) parser.addOption(option.hideHelp());
  return parser;
}

/** Our flags for those that were given by another server's name. */
export function fromAliases({ single, listen, a, c }: Aliases): Partial<SiteFlags> {
  if (c === true) throw new Error(CACHE_ADVICE);
  return {
    ...(single && { spa: true }),
    ...listen,
    ...(a !== undefined && { host: a }),
    ...(c !== undefined && c >= 0 && { maxAge: c }),
  };
}
