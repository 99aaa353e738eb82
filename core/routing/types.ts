import mime from 'mime';
import type { Handler, Policy } from '../config/model.ts';
import { detached, memoByIdentity, memoByText } from '../text/memo.ts';
import type { FileInfo } from './questions.ts';
import type { Visit } from './visit.ts';

/** What a file's name says about it. */
export interface Kind {
  handler: Handler | undefined;
  /** The Content-Type, for a file that is sent. */
  type: string;
  coding: string;
}

const suffixIndex = memoByIdentity((handlers: Record<string, Handler>) => {
  const suffixes = Object.entries(handlers).filter(([suffix]) => suffix !== '*');
  return {
    exact: new Map(suffixes),
    folded: new Map(suffixes.map(([suffix, handler]) => [suffix.toLowerCase(), handler])),
    lengths: [...new Set(suffixes.map(([suffix]) => suffix.length))].sort((left, right) => right - left),
  };
});

function own<Value>(record: Record<string, Value> | undefined, key: string): Value | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}

const builtinType = memoByText(1024, (extension) => mime.getType(extension));

function handlerFor(visit: Visit, path: string): Handler | undefined {
  const { policy } = visit;
  const index = suffixIndex(policy.handlers);
  const name = policy.typesMatchCase ? path : path.toLowerCase();
  const suffixes = policy.typesMatchCase ? index.exact : index.folded;
  for (const length of index.lengths) {
    const handler = suffixes.get(name.slice(-length));
    if (handler) return handler;
  }
  const dot = name.lastIndexOf('.');
  if (dot > name.lastIndexOf('/')) {
    const extension = name.slice(dot + 1);
    const type =
      own(own(visit.plan.config.typeFiles, policy.typesFile), extension) ??
      (policy.builtinTypes ? builtinType(extension) : undefined);
    if (type) return { type };
  }
  return policy.handlers['*'];
}

export function kindOf(visit: Visit, path: string): Kind {
  const { policy } = visit;
  const codings: string[] = [];
  let name = path;
  for (let dot = name.lastIndexOf('.'); dot >= 0; dot = name.lastIndexOf('.')) {
    const coding = own(policy.encodings, name.slice(dot).toLowerCase());
    if (!coding) break;
    codings.unshift(coding);
    name = name.slice(0, dot);
  }
  const named = handlerFor(visit, name);
  let type = named && 'type' in named ? named.type : '';
  const handler = own(policy.typeHandlers, type) ?? named;
  if (policy.charset && type.startsWith('text/') && !/charset=/i.test(type)) type += `; charset=${policy.charset}`;
  return { handler, type, coding: codings.join(', ') };
}

const kinds = new WeakMap<FileInfo, { policy: Policy; path: string; kind: Kind }>();

/** `kindOf`, worked out once for as long as the store hands out the same `info`. */
export function kindOfFile(visit: Visit, path: string, info: FileInfo): Kind {
  const known = kinds.get(info);
  if (known?.policy === visit.policy && known.path === path) return known.kind;
  const kind = kindOf(visit, path);
  kinds.set(info, { policy: visit.policy, path: detached(path), kind });
  return kind;
}

export function isScript(handler: Handler | undefined): boolean {
  return handler !== undefined && ('external' in handler || ('special' in handler && handler.special === 'CGI'));
}
