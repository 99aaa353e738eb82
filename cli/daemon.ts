import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { runRole, startDaemon } from '../adapters/node/daemon/daemon.ts';
import type { Host, Options } from '../adapters/node/daemon/roles.ts';
import { type ConfigSource, loadConfig, warnOnStandardError } from './load-config.ts';

// Found now: after a chroot or a change of folder, the path that the program was started by means nothing.
const PROGRAM = realpathSync(process.argv[1] ?? '');

const host: Host = {
  load: (source, warn) => loadConfig(source as ConfigSource, warn),
  filesOf: (source) => {
    const { text, directory, file = '' } = source as ConfigSource;
    return text === undefined ? [resolve(directory, file)] : [];
  },
  wordsFor: (role) => [PROGRAM, `--role=${role}`],
};

export function runDaemon({
  background,
  ...options
}: Options & { source: ConfigSource; background: boolean }): Promise<void> {
  return startDaemon(host, options, background, warnOnStandardError);
}

export function runAsChild(): Promise<void> {
  return runRole(host);
}
