import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { closest, distance } from 'fastest-levenshtein';
import { startServer } from '../../adapters/node/index.ts';
import { escapeControls } from '../../core/text/escape.ts';
import { VERSION } from '../../core/version.ts';
import { errorCode } from '../../storage/disk-facts.ts';
import { command } from '../command.ts';
import { COMMANDS } from '../commands.ts';
import { banner, localUrl } from '../dev/banner.ts';
import { askedPort, type SiteFlags, withSiteFlags } from '../dev/flags.ts';
import { logRequest } from '../dev/request-log.ts';
import { DEFAULT_PORT, realPath, siteConfig } from '../dev/site-config.ts';

interface Flags extends SiteFlags {
  open?: boolean;
  quiet?: boolean;
}

const PORTS_TO_TRY = 20;

function commandList(): string {
  const lines = Object.entries(COMMANDS).map(([name, { summary }]) => `  ${name.padEnd(9)}${summary}`);
  return `\nCommands, each with a --help of its own:\n${lines.join('\n')}`;
}

/** A first word that is no folder is most often a mistyped command, or a config without `serve`. */
function checkFirstWord(word = '-'): void {
  if (word.startsWith('-')) return;
  const stats = statSync(word, { throwIfNoEntry: false });
  if (stats?.isFile()) throw new Error(`${word} is not a folder; to run a config, use: anyhttpd serve ${word}`);
  if (stats) return;
  const nearest = closest(word, Object.keys(COMMANDS));
  const hint = distance(word, nearest) <= Math.min(2, word.length / 2) ? `; did you mean "anyhttpd ${nearest}"?` : '';
  throw new Error(`there is no folder ${hint && 'or command '}${word}${hint}`);
}

/** Moves on from a busy port only if none was asked for. */
async function listen(folder: string, flags: Flags): Promise<{ port: number; moved: boolean }> {
  const asked = askedPort(flags);
  const options = {
    onError: (message: string): void => console.error(`anyhttpd: ${escapeControls(message)}`),
    ...(!flags.quiet && { onRequest: logRequest }),
  };
  for (let attempt = 0; ; attempt += 1) {
    const port = asked ?? (attempt < PORTS_TO_TRY ? DEFAULT_PORT + attempt : 0);
    try {
      const { ports } = await startServer(siteConfig(folder, flags, port), options);
      return { port: ports[0] ?? port, moved: attempt > 0 };
    } catch (error) {
      if (asked !== undefined || port === 0 || errorCode(error) !== 'EADDRINUSE') throw error;
    }
  }
}

export async function run(words: string[]): Promise<void> {
  const parser = withSiteFlags(
    command('', 'Serve a folder, with no config.', [
      'anyhttpd                          serve this folder on port 8080',
      'anyhttpd dist --spa --live -o     a single-page app that reloads on save',
      'anyhttpd --host --tls             HTTPS, for a phone on the same network',
      "anyhttpd --cgi 'cgi-bin/*'        run scripts",
    ]),
  )
    .option('-o, --open', 'open a browser')
    .option('-q, --quiet', 'print only errors')
    .version(VERSION, '-v, --version', 'print the version')
    .addHelpText('after', commandList);
  if (words[0] === 'help' && !existsSync('help')) parser.help();
  checkFirstWord(words[0]);
  const flags = parser.parse(words, { from: 'user' }).opts<Flags>();
  const folder = realPath(parser.args[0] ?? '.', 'folder');
  // A reader that has gone, such as `head`, is no reason to stop serving.
  process.stdout.on('error', () => {});
  const { port, moved } = await listen(folder, flags);

  const notes = moved ? [`Port ${DEFAULT_PORT} is in use, so this is ${port}.`] : [];
  if (flags.tls && !flags.cert) notes.push('The certificate is self-signed, so browsers will ask before they go on.');
  if (flags.spa && !existsSync(join(folder, 'index.html'))) notes.push('--spa has no index.html to fall back to yet.');
  // Even when quiet, say where the server is if nobody could know.
  if (!flags.quiet || moved || askedPort(flags) === 0) process.stdout.write(banner(folder, port, flags, notes));
  if (flags.open) (await import('../dev/open-browser.ts')).openBrowser(localUrl(port, flags));
}
