import { spawn } from 'node:child_process';

const OPENERS: Record<string, string[]> = {
  darwin: ['open'],
  win32: ['rundll32', 'url.dll,FileProtocolHandler'],
};

/** `$BROWSER` names a program, as it does for other tools. No shell sees the URL. */
export function openBrowser(url: string): void {
  const { BROWSER } = process.env;
  if (BROWSER === 'none') return;
  const [program = 'xdg-open', ...words] = BROWSER ? [BROWSER] : (OPENERS[process.platform] ?? []);
  spawn(program, [...words, url], { stdio: 'ignore', detached: true })
    .on('error', () => console.error(`anyhttpd: cannot run ${program} to open a browser; go to ${url}`))
    .unref();
}
