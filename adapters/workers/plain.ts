import { assembleWorker, Bindings, mirrorOnR2, type SiteWorker, type WorkerOptions } from './worker.ts';

/** The smaller runtime, which `build` takes for a mirror whose config passes no request on. */
export function createWorker(options: WorkerOptions): SiteWorker {
  const bindings = new Bindings();
  return assembleWorker(bindings, { content: mirrorOnR2(options, bindings) });
}
