import threadSource from 'thread:./compile-thread.ts';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { unpackConfig } from '../adapters/node/daemon/packing.ts';
import type { Config } from '../core/config/model.ts';
import type { ConfigSource } from './load-config.ts';

/** `loadConfig` on a thread of its own. */
export async function loadOnThread(source: ConfigSource, warn: (text: string) => void): Promise<Config> {
  const thread = new Worker(threadSource, { eval: true, execArgv: [], workerData: source });
  const [{ packed, warnings }] = await once(thread, 'message');
  for (const warning of warnings) warn(warning);
  return unpackConfig(packed);
}
