import { fchmodSync, fstatSync } from 'node:fs';
import type { Settings } from '../../../core/config/model.ts';
import type { ScriptPrivileges } from '../cgi/scripts.ts';
import { ignore } from '../support/errors.ts';
import type { Link } from './roles.ts';

/** A script that opens /dev/stdin opens the pipe or spool file anew, as its own user. Nobody else can reach it. */
function openToScript(stream: number): void {
  const stats = fstatSync(stream);
  if (stats.uid !== process.geteuid?.() || stream <= 2) return;
  if (stats.isFIFO()) fchmodSync(stream, 0o666);
  else if (stats.isFile() && stats.nlink === 0) fchmodSync(stream, 0o644);
}

/** The serving process's way to what only the helper can do. */
export function privilegesThrough(helper: Link, { rootDirectory, stayRoot }: Settings): ScriptPrivileges {
  const privileges: ScriptPrivileges = {};
  if (rootDirectory) privileges.openSpoolFile = async () => (await helper.call('openSpool', undefined)).number;
  if (!stayRoot) return privileges;
  privileges.spawn = async ({ request }, circumstances, streams) => {
    const { method, target, version, remoteAddress, remotePort, localAddress, localPort, secure, server } = request;
    const plain = { method, target, version, remoteAddress, remotePort, localAddress, localPort, secure, server };
    for (const stream of streams.slice(0, 2)) openToScript(stream);
    const script = await helper.call('spawn', { request: plain, circumstances }, streams);
    return {
      kill: (signal) => void helper.call('kill', { script, signal }).catch(ignore),
      exited: helper
        .call('awaitExit', script)
        .catch(() => ({ code: null, signal: 'the loss of the privileged process' })),
    };
  };
  return privileges;
}
