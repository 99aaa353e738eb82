import { spawn } from 'node:child_process';
import { dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { sleep, until } from '../support/client.ts';
import { addFiles } from '../support/files.ts';
import { BIN } from '../support/program.ts';
import { blocksOf } from './pages.ts';

// Follows a guide as its reader would. In a `console` block, each `$` line is run, and the lines below it must be
// printed in that order, with … for any text. A block whose first line is a comment with a path is saved as that
// file. A `sh` block needs a network or an account, and is not run.

function stepsOf(page) {
  return blocksOf(page).flatMap(({ language, text }) => {
    const file = /^(?:#!.*\n)?(?:#|\/\/) (\S*\/\S+)\n/.exec(text)?.[1];
    if (file) return { file, text };
    if (language !== 'console') return [];
    return text
      .split(/^\$ /m)
      .slice(1)
      .map((step) => {
        const [command, ...lines] = step.replaceAll('\\\n', '').trimEnd().split('\n');
        return { command, lines: lines.map((line) => line.trim()).filter((line) => line && line !== '…') };
      });
  });
}

/** The first of `lines` that `output` lacks. */
function missingLine(output, lines) {
  const printed = output.split('\n').map((line) => line.trim().replace(/\s+/g, ' '));
  let from = 0;
  return lines.find((line) => {
    const literal = line.replace(/\s+/g, ' ').replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    const pattern = new RegExp(`^${literal.replaceAll('…', '.*')}$`);
    from = printed.findIndex((each, index) => index >= from && pattern.test(each)) + 1;
    return from === 0;
  });
}

function startCommand(command, cwd, env) {
  const child = spawn('bash', ['-o', 'pipefail', '-c', `exec 2>&1; ${command}`], {
    cwd,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const running = { output: '', code: undefined };
  child.stdout.setEncoding('utf8').on('data', (text) => {
    running.output += text;
  });
  const ended = new Promise((resolve) => child.on('close', (code, signal) => resolve(code ?? signal))).then((code) => {
    running.code = code;
  });
  running.stop = () => {
    if (running.code === undefined) process.kill(-child.pid, 'SIGTERM');
    return ended;
  };
  onTestFinished(running.stop);
  return running;
}

/**
 * `root` stands for the reader's machine: /etc, /srv, /var and /usr/local lie in it, and it is the working directory.
 * `swaps` replaces other text, such as ports. A command that matches `stays` goes on running, as in a terminal of its
 * own, and one that matches `settles` is repeated until it prints its lines. Gives the number of commands.
 */
export async function follow(page, root, { swaps = {}, env = process.env, stays, settles }) {
  const here = (text) =>
    Object.entries(swaps).reduce(
      (swapped, [written, actual]) => swapped.replace(new RegExp(`\\b${written}\\b`, 'g'), actual),
      text.replace(/(?<![\w./-])\/(etc|srv|var|run|usr\/local)\//g, (path) => root + path),
    );
  addFiles(root, { 'usr/local/bin/anyhttpd': { link: BIN } });
  const PATH = [join(root, 'usr/local/bin'), dirname(process.execPath), env.PATH].join(':');
  const steps = stepsOf(page);
  for (const { file, text, command, lines } of steps) {
    if (file) {
      addFiles(root, { [file]: here(text) });
      continue;
    }
    const wanted = lines.map(here);
    const isServer = stays.test(command);
    const begin = () => startCommand(here(command), root, { ...env, NO_COLOR: '1', PATH });
    let running = begin();
    const isDone = async () => {
      const hasPrinted = !missingLine(running.output, wanted);
      if (running.code === undefined) return isServer && hasPrinted;
      if (hasPrinted || !settles?.test(command)) return true;
      await sleep(250);
      running = begin();
      return false;
    };
    // The expectations below say more than a timeout would.
    await until(isDone, 60_000).catch(() => {});
    const transcript = `$ ${command}\n${running.output}`;
    expect(missingLine(running.output, wanted), transcript).toBeUndefined();
    if (!isServer) expect(running.code, transcript).toBe(wanted.some((line) => line.startsWith('anyhttpd: ')) ? 1 : 0);
  }
  return steps.filter(({ command }) => command).length;
}
