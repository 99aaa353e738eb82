export { createWorker, type SiteWorker, type WorkerOptions } from './worker.ts';
