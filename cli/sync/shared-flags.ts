import { resolvePath } from '../../core/text/paths.ts';
import { workingDirectory } from '../load-config.ts';

/** For a Worker, and for the local R2 that stands in for its bucket. */
export const DEFAULT_BUCKET = 's3://anyhttpd-site';

export const ROOT_OPTION = [
  '--root <folder>',
  'take this folder off the front of every key; give sync and build the same',
  (folder: string): string => resolvePath(workingDirectory(), folder.replaceAll('\\', '/')),
  '/',
] as const;
