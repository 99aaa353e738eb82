import { type Command, InvalidArgumentError } from 'commander';
import { cleanHost } from '../../core/text/hosts.ts';

/** What the dev server and `init` both take. */
export interface SiteFlags {
  port?: number;
  host?: string | true;
  allowHost?: string[];
  spa?: boolean;
  base?: string;
  cors?: boolean;
  cgi?: string[];
  live?: boolean;
  tls?: boolean;
  cert?: string;
  key?: string;
  auth?: string;
  header?: string[];
  followLinks?: boolean;
  dotfiles?: boolean;
  listing: boolean;
}

function isPort(text: string): boolean {
  return /^\d{1,5}$/.test(text) && Number(text) <= 65_535;
}

function parsePort(text: string): number {
  if (!isPort(text)) throw new InvalidArgumentError('A port is a number from 0 to 65535.');
  return Number(text);
}

/** The port by flag or environment, if there is one. */
export function askedPort(flags: SiteFlags): number | undefined {
  const { PORT } = process.env;
  if (flags.port !== undefined || !PORT) return flags.port;
  if (!isPort(PORT)) throw new Error(`PORT is "${PORT}", but a port is a number from 0 to 65535`);
  return Number(PORT);
}

function parseBase(text: string): string {
  const segments = text.split('/').filter(Boolean);
  if (/[?#%\\\p{Cc}]|:\/\//u.test(text) || segments.some((segment) => segment[0] === '.')) {
    throw new InvalidArgumentError('Give a plain path, such as /docs.');
  }
  return segments.map((segment) => `/${segment}`).join('');
}

function parseHostName(text: string): string {
  const wildcard = /^\*(\.|$)/.exec(text)?.[0] ?? '';
  const name = text === '*' ? '' : cleanHost(text.slice(wildcard.length));
  if (name === undefined) throw new InvalidArgumentError('Give a name such as site.test or *.site.test.');
  return wildcard + name;
}

function parseHeader(text: string): string {
  const [, name, value] = /^([\w!#$%&'*+.^`|~-]+):[ \t]*(\P{Cc}*)$/u.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('Give it as "Name: value".');
  if (/^(content-length|transfer-encoding|connection)$/i.test(name)) {
    throw new InvalidArgumentError('The server sets this header itself.');
  }
  return `${name}: ${value}`;
}

function repeated(parse: (text: string) => string): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}

export function withSiteFlags(parser: Command): Command {
  return parser
    .argument('[folder]', 'what to serve (default: the current folder)')
    .option('-p, --port <port>', 'the port (default: $PORT, or 8080)', parsePort)
    .option('--host [address]', 'listen on this address, or on all (default: loopback)')
    .option('--allow-host <name>', 'also answer for this host name; repeatable', repeated(parseHostName))
    .option('--spa', 'answer navigations to missing pages with index.html')
    .option('--base <path>', 'serve the folder under this path', parseBase)
    .option('--cors', 'let pages of any origin read the replies')
    .option('--cgi <glob>', 'run matching files as CGI scripts; repeatable', repeated(String))
    .option('--live', 'reload pages when their files change')
    .option('--tls', 'serve HTTPS with a self-signed certificate')
    .option('--cert <file>', 'serve HTTPS with this certificate (PEM)')
    .option('--key <file>', 'its private key (default: in the certificate file)')
    .option('--auth <file>', 'ask for a password from this password file')
    .option('-H, --header <line>', 'add "Name: value" to replies; repeatable', repeated(parseHeader))
    .option('--follow-links', 'follow symbolic links that leave the folder')
    .option('--dotfiles', 'serve names that start with a dot')
    .option('--no-listing', 'do not list folders');
}
