export type { LogEntry } from '../../core/log/fields.ts';
export { type RunningServer, type ServerOptions, startServer } from './server/in-process.ts';
