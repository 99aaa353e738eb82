import { dependsOnClock } from '../../../core/response/headers.ts';
import type { FileBody } from '../../../core/response/reply.ts';
import { isBucketPath } from '../../../core/text/paths.ts';
import type { Entry, FileCache } from '../files/cache.ts';
import type { Prepared } from './prepare.ts';
import type { Resolver } from './resolver.ts';

/** A reply that can be given again to the same request. It holds no file's bytes and no descriptor. */
export interface Remembered {
  readonly cache: FileCache;
  readonly prepared: Prepared;
  readonly entries: Entry[];
  readonly revisions: number[];
  readonly body: FileBody | undefined;
  /** The one second in which it holds, or -1 if it does not age. */
  readonly second: number;
}

/** Call it in the turn that `prepare` returned in, with the same time. Undefined for a reply that must be made afresh. */
export function remember({ cache }: Resolver, prepared: Prepared, time: number): Remembered | undefined {
  const { visit, decision, reply, asked } = prepared;
  if (!asked || !reply || decision.kind !== 'file' || decision.content) return undefined;
  if (visit.realm !== undefined || visit.throttles || visit.trace) return undefined;
  const { body } = reply;
  if (body.kind !== 'none' && (body.kind !== 'file' || body.parts.length !== 1 || reply.status === 206))
    return undefined;
  const entries: Entry[] = [];
  for (const question of asked) {
    if (question.kind !== 'stat' && question.kind !== 'resolve' && question.kind !== 'statFiles') return undefined;
    for (const path of question.kind === 'statFiles' ? question.paths : [question.path]) {
      const entry = isBucketPath(path) ? undefined : cache.peek(path);
      if (!entry) return undefined;
      entries.push(entry);
    }
  }
  const isFile = body.kind === 'file';
  if (isFile && body.info.size === 0) return undefined;
  return {
    cache,
    prepared: { visit, decision, reply, content: isFile ? undefined : prepared.content, source: undefined },
    entries,
    revisions: entries.map((entry) => entry.revision),
    body: isFile ? body : undefined,
    second: dependsOnClock(visit) || decision.info.modified > time ? Math.floor(time / 1000) : -1,
  };
}

/** What `prepare` would give now, or undefined if that is in doubt. The caller releases its source. Never fails. */
export function recall({ cache }: Resolver, remembered: Remembered, time: number): Prepared | undefined {
  const { prepared, entries, revisions, body, second } = remembered;
  if (cache !== remembered.cache || (second >= 0 && second !== Math.floor(time / 1000))) return undefined;
  cache.now = time;
  try {
    if (!entries.every((entry, index) => cache.holds(entry, revisions[index] as number))) return undefined;
    if (!body) return prepared;
    return body.info.size <= prepared.visit.plan.settings.cacheFileSize
      ? { ...prepared, content: cache.content(body.path, body.info) }
      : { ...prepared, source: cache.open(body.path, body.info) };
  } catch {
    // `prepare` meets the same fault, and reports it.
    return undefined;
  }
}
