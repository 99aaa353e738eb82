import type { ChildProcess, SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { nameFromOctets } from '../../../core/text/names.ts';
import { errorCode, statOnDisk } from '../../../storage/disk-facts.ts';
import { readStart } from '../files/open-file.ts';
import type { ErrorTarget } from '../logs/logs.ts';
import { ignore } from '../support/errors.ts';
import { spawnChild } from '../system/children.ts';
import {
  type Input,
  killGroup,
  type Launch,
  NULL_DEVICE,
  type RunningScript,
  type ScriptProcess,
  withUmask,
} from './launch.ts';
import { applyLimits } from './limits.ts';
import { withPathsAsBytes } from './through-shell.ts';

/** How many ended scripts may have children that still write to their standard error. */
const MOST_LINGERING = 32;
const CLOSING_MILLISECONDS = 1000;
const DESCRIPTORS_TO_START = 9;

const lingering = new Set<Readable>();

function linger(errors: Readable): void {
  if (errors.destroyed) return;
  if (errors instanceof Socket) errors.unref();
  lingering.add(errors.on('close', () => lingering.delete(errors)));
  for (const oldest of [...lingering].slice(0, -MOST_LINGERING)) oldest.destroy();
}

export function forwardErrors(errors: Readable, target: (text: string) => void, { exited }: ScriptProcess): void {
  errors.setEncoding('utf8').on('data', target).on('error', ignore);
  void exited.then(() => setTimeout(linger, CLOSING_MILLISECONDS, errors).unref());
}

/** Node would hand such a file to the shell. */
function isPlainText(path: string): boolean {
  try {
    const info = path.startsWith('/') ? statOnDisk(path) : undefined;
    const start = info && readStart(path, info, Math.min(4, info.size)).toString('latin1');
    return start !== undefined && !start.startsWith('#!') && /^(\xef\xbb\xbf)?[\s -~]*$/.test(start);
  } catch {
    return false;
  }
}

/** If Node runs out of descriptors half way through a start, it never closes those that it had made. */
function demandDescriptors(): void {
  const opened: number[] = [];
  try {
    while (opened.length < DESCRIPTORS_TO_START) opened.push(openSync('/', 'r'));
  } catch (error) {
    if (errorCode(error) === 'EMFILE') throw error;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/** Starts a script through Node, which can also change its identity. */
export async function spawnThroughNode(launch: Launch, options: SpawnOptions): Promise<[ChildProcess, ScriptProcess]> {
  const {
    command: [program = '', ...words],
    directory,
  } = withPathsAsBytes(launch);
  if (isPlainText(launch.command[0] ?? '')) throw Object.assign(new Error('no program'), { code: 'ENOEXEC' });
  if (process.platform !== 'win32') demandDescriptors();
  const pairs = launch.environment.map((entry) => nameFromOctets(entry).split(/=(.*)/s, 2));
  const detached = process.platform !== 'win32';
  const all = { ...options, env: Object.fromEntries(pairs), cwd: directory, detached, windowsHide: true };
  const child = withUmask(launch.policy.scriptUmask, () => spawnChild(program, words, all));
  const { pid } = child;
  if (pid === undefined) throw (await once(child, 'error'))[0];
  applyLimits(pid, launch.policy);
  const exited: ScriptProcess['exited'] = new Promise((resolve) =>
    child.on('exit', (code, signal) => resolve({ code, signal })),
  );
  return [child.on('error', ignore), { kill: (signal) => killGroup(pid, signal), exited }];
}

/** Node gives the script sockets instead of pipes, so /dev/stdin and its kin do not work here. */
export async function startPortably(launch: Launch, input: Input, errors: ErrorTarget): Promise<RunningScript> {
  const [child, script] = await spawnThroughNode(launch, {
    stdio: [
      input === 'none' ? NULL_DEVICE : input,
      'pipe',
      typeof errors === 'function' ? 'pipe' : (errors ?? NULL_DEVICE),
    ],
  });
  const { stdin, stdout, stderr } = child;
  if (stderr && typeof errors === 'function') forwardErrors(stderr, errors, script);
  stdin?.on('error', ignore);
  // With a listener, Node keeps unread output when the process exits.
  const pieces: AsyncIterator<Buffer> | undefined = stdout?.on('readable', ignore)[Symbol.asyncIterator]();
  const output = {
    read: async () => (await pieces?.next().catch(ignore))?.value,
    close: () => void stdout?.destroy(),
  };
  return { ...script, input: stdin ?? undefined, output };
}
