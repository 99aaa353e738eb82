import type { ChildProcess, SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { nameFromOctets } from '../../../core/text/names.ts';
import { errorCode, statOnDisk } from '../../../storage/disk-facts.ts';
import { readStart } from '../files/open-file.ts';
import type { ErrorTarget } from '../logs/logs.ts';
import { ignore } from '../support/errors.ts';
import { killGroup, type Launch, type RunningScript, type ScriptProcess, withUmask } from './launch.ts';
import { applyLimits } from './limits.ts';

/** How long a script's background children may go on writing to its standard error. */
const LATE_ERRORS_MILLISECONDS = 5000;
const DESCRIPTORS_TO_START = 9;

export function forwardErrors(errors: Readable, target: (text: string) => void, { exited }: ScriptProcess): void {
  errors.setEncoding('utf8').on('data', target).on('error', ignore);
  void exited.then(() => setTimeout(() => errors.destroy(), LATE_ERRORS_MILLISECONDS).unref());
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
  const [program = '', ...words] = launch.command;
  if (isPlainText(program)) throw Object.assign(new Error('no program'), { code: 'ENOEXEC' });
  if (process.platform !== 'win32') demandDescriptors();
  const pairs = launch.environment.map((entry) => nameFromOctets(entry).split(/=(.*)/s, 2));
  const detached = process.platform !== 'win32';
  const all = { ...options, env: Object.fromEntries(pairs), cwd: launch.directory, detached, windowsHide: true };
  const { spawn } = process.getBuiltinModule('node:child_process');
  const child = withUmask(launch.policy.scriptUmask, () => spawn(program, words, all));
  const { pid } = child;
  if (pid === undefined) throw (await once(child, 'error'))[0];
  applyLimits(pid, launch.policy);
  const exited: ScriptProcess['exited'] = new Promise((resolve) =>
    child.on('exit', (code, signal) => resolve({ code, signal })),
  );
  return [child.on('error', ignore), { kill: (signal) => killGroup(pid, signal), exited }];
}

/** Node gives the script sockets instead of pipes, so /dev/stdin and its kin do not work here. */
export async function startPortably(launch: Launch, hasInput: boolean, errors: ErrorTarget): Promise<RunningScript> {
  // 'ignore' would need /dev/null, which a jail may lack.
  const [child, script] = await spawnThroughNode(launch, {
    stdio: ['pipe', 'pipe', typeof errors === 'number' ? errors : 'pipe'],
  });
  const { stdin, stdout, stderr } = child;
  if (stderr) forwardErrors(stderr, typeof errors === 'function' ? errors : ignore, script);
  stdin?.on('error', ignore);
  if (!hasInput) stdin?.end();
  // With a listener, Node keeps unread output when the process exits.
  const pieces: AsyncIterator<Buffer> | undefined = stdout?.on('readable', ignore)[Symbol.asyncIterator]();
  const output = {
    read: async () => (await pieces?.next().catch(ignore))?.value,
    close: () => void stdout?.destroy(),
  };
  return { ...script, input: (hasInput && stdin) || undefined, output };
}
