import { automaticHosts, certificateWarnings } from '../../adapters/node/certificates/hosts.ts';
import { encodePath } from '../../core/text/escape.ts';
import { errorCode } from '../../storage/disk-facts.ts';
import { messageOf } from '../../storage/storage.ts';
import { framed } from './banner.ts';
import { start } from './listen.ts';
import { openBrowser } from './open-browser.ts';
import type { DevFlags } from './parser.ts';
import { HTTPS_PORT, isRoot, withPort } from './public-site.ts';
import { colours } from './request-log.ts';
import { siteConfig } from './site-config.ts';

const PORT_ADVICE = 'start it with sudo and add --user NAME, or forward ports 443 and 80 to --port and --http-port';

/** The dev server under --domain. */
export async function serveDomain(folder: string, flags: DevFlags): Promise<void> {
  const port = flags.port ?? HTTPS_PORT;
  const config = siteConfig(folder, flags, port);
  if (automaticHosts(config).size === 0) throw new Error(certificateWarnings(config)[0]?.message);
  const urls = (flags.domain ?? []).map(
    (name) => `${withPort(`https://${name}`, port)}${encodePath(flags.base ?? '')}/`,
  );
  const lines = [...urls.map((url) => `Public   ${colours.cyan(url)}`), `Keys     ${config.acmeStorage}`];
  if (flags.user) {
    // Only the daemon can give up root, and still renew certificates.
    const text = JSON.stringify({ ...config, ...(!flags.quiet && { log: '/dev/stdout' }) });
    const { runDaemon } = await import('../daemon.ts');
    await runDaemon({
      source: { file: '<flags>', text, dialect: 'json', directory: folder },
      background: false,
      signals: { SIGHUP: 'reload', SIGTERM: 'drain', SIGINT: 'stop', SIGUSR1: 'reopen', SIGUSR2: 'statistics' },
    });
  } else {
    await start(config, flags).catch((error: unknown) => {
      throw errorCode(error) === 'EACCES' ? new Error(`${messageOf(error)}; ${PORT_ADVICE}`) : error;
    });
    if (isRoot()) console.error('anyhttpd: this public server runs as root; add --user NAME to give that up');
  }
  if (!flags.quiet) process.stdout.write(framed(folder, lines));
  if (flags.open) openBrowser(urls[0] ?? '');
}
