import type { Config } from '../../../core/config/model.ts';
import { messageOf } from '../../../storage/storage.ts';
import { type KeyRing, keyFilesOf } from '../certificates/key-ring.ts';
import type { Notifier } from './notifier.ts';
import type { Loaded } from './roles.ts';

export interface Reloadable {
  running(): Config;
  reread(): Promise<Loaded & { warnings: string[] }>;
  readKeys(): Promise<KeyRing>;
  apply(loaded: Loaded): Promise<void>;
  report(text: string): void;
}

/** Reads first and swaps after, so that a broken file changes nothing. Requests that come meanwhile are merged. */
export function reloader(notifier: Notifier, target: Reloadable): (what: 'config' | 'keys') => void {
  const wanted = new Set<'config' | 'keys'>();
  let busy = false;

  async function reloadConfig(): Promise<void> {
    notifier.reloading();
    try {
      const { warnings, ...loaded } = await target.reread();
      await target.apply(loaded);
      target.report([...warnings, 'the config has been reloaded'].join('\n'));
      notifier.ready();
    } catch (error) {
      notifier.ready('Serving the old config: the reload failed, and the error log says why');
      throw error;
    }
  }

  async function reloadKeys(): Promise<void> {
    const config = target.running();
    if (keyFilesOf(config).length > 0) await target.apply({ config, keys: await target.readKeys() });
  }

  async function work(): Promise<void> {
    busy = true;
    while (wanted.size > 0) {
      const whole = wanted.has('config');
      wanted.clear();
      await (whole ? reloadConfig() : reloadKeys()).catch((error) => {
        target.report(`${messageOf(error)}\nthe old ${whole ? 'config stays' : 'certificates stay'} in use`);
      });
    }
    busy = false;
  }

  return (what) => {
    wanted.add(what);
    if (!busy) void work();
  };
}
