import { layoutOf } from '../../storage/bucket/layout.ts';
import { LiveRelease } from '../../storage/releases/live-release.ts';
import { messageOf } from '../../storage/storage.ts';
import { report } from '../edge/answers.ts';
import { type ReleaseOptions, releaseContent } from '../edge/content.ts';
import { forwarder, ORIGIN_SECRET_VARIABLE } from '../edge/forward.ts';
import { dataCentreCache } from './cache.ts';
import { warmUp } from './warm-up.ts';
import {
  assembleWorker,
  Bindings,
  type BucketOptions,
  mirrorOnR2,
  type SiteWorker,
  type WorkerOptions,
} from './worker.ts';

export type { SiteWorker, WorkerContext, WorkerOptions } from './worker.ts';

export interface ReleaseWorkerOptions extends ReleaseOptions, BucketOptions {}

let isWarm = false;

/** A Worker that serves a site from R2. Export it as the default, or call its `fetch` from your own. */
export function createWorker(options: WorkerOptions | ReleaseWorkerOptions): SiteWorker {
  const bindings = new Bindings();
  const originSecret = (): unknown => bindings.latest[ORIGIN_SECRET_VARIABLE];
  const forward = forwarder({ runtime: 'workers', origin: options.origin, originSecret });
  if ('config' in options) return assembleWorker(bindings, { content: mirrorOnR2(options, bindings), forward });
  if (!isWarm) warmUp().catch((error: unknown) => report(`warming up failed: ${messageOf(error)}`));
  isWarm = true;
  const live = new LiveRelease(bindings.bucket(options.binding), layoutOf(options.prefix).prefix, report);
  const content = releaseContent(options, live, bindings.storage());
  return assembleWorker(bindings, { content, forward, cacheFor: dataCentreCache() });
}
