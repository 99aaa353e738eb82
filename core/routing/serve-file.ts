import type { Handler } from '../config/model.ts';
import { latin1 } from '../text/names.ts';
import { nameOf, parentOf, relativeTo } from '../text/paths.ts';
import { type Decision, type DenyAction, deny, fileAction, type ScriptAction } from './action.ts';
import { checkAddress, checkDirectoryPassword, checkRealm, checkReferer } from './gates.ts';
import { selectMount } from './mounts.ts';
import { negotiateCoding } from './negotiate.ts';
import { type Asking, ask, type FileInfo } from './questions.ts';
import { hasScriptSuffix, matchesScriptPattern, screen, screenData, WORLD_EXECUTE } from './screen.ts';
import { serveSpecial } from './specials.ts';
import { isScript, kindOf } from './types.ts';
import type { Visit } from './visit.ts';

/** A file that a request led to. */
export interface Found {
  path: string;
  info: FileInfo;
  /** The part of the URL that follows the file's name. */
  extra: string;
  role: 'named' | 'index' | 'packed';
}

/** A more specific alias may guard a file that was reached by another URL than its own. */
function* checkOwnUrl(visit: Visit, url: string): Asking<DenyAction | undefined> {
  const mount = selectMount(visit, url)?.mount;
  if (!mount || mount.alias.length <= (visit.mount?.alias.length ?? 0)) return undefined;
  const refusal = checkAddress(visit, mount) ?? (mount.policy.realm ? yield* checkRealm(visit, mount) : undefined);
  if (refusal || url.endsWith('/')) return refusal;
  const there: Visit = Object.assign(Object.create(visit), { policy: mount.policy });
  const isSource = isScript(kindOf(there, url).handler) && !isScript(kindOf(visit, url).handler);
  return isSource ? deny(403, `${url} is a script under its own alias`) : undefined;
}

/** Everything that stands between a request and a file or folder. Gives its real path, or the refusal. */
export function* admit(visit: Visit, path: string, info: FileInfo): Asking<string | DenyAction> {
  const { policy } = visit;
  const follow = policy.checkLinks && info.kind !== 'denied';
  const real = follow ? yield* ask({ kind: 'resolve', path }) : path;
  if (real === undefined) return deny(404, `${path} does not exist`);
  let refusal = screen(visit, path, real, info);
  if (refusal) return refusal;
  if ((visit.site?.aliasLengths.length ?? 0) > 1) {
    const home = follow ? yield* ask({ kind: 'resolve', path: visit.location }) : visit.location;
    const slash = info.kind === 'directory' ? '/' : '';
    for (const relative of [
      relativeTo(visit.location, path),
      real === path ? undefined : relativeTo(home ?? '', real),
    ]) {
      const url = relative ? `${visit.prefix}/${relative}${slash}` : visit.path;
      if (url !== visit.path) refusal ??= yield* checkOwnUrl(visit, url);
    }
  }
  if (policy.directoryUserFile || policy.globalUserFile) {
    refusal ??= yield* checkDirectoryPassword(visit, info.kind === 'directory' ? real : parentOf(real));
  }
  return refusal ?? checkReferer(visit) ?? real;
}

export function scriptAction(path: string, info: FileInfo, handler: Handler | undefined, name: string): ScriptAction {
  const interpreter = handler && 'external' in handler ? handler.external.split(' ').filter(Boolean) : [];
  return { kind: 'cgi', path, info, interpreter, directory: parentOf(path), scriptName: name, pathInfo: '' };
}

function runScript(visit: Visit, found: Found, real: string, handler: Handler | undefined): Decision {
  const { policy, path } = visit;
  if (!policy.runScripts) return deny(403, `${real} is a script, and RunScripts is Off`);
  const index = found.role === 'index';
  if (found.role === 'packed' || (index && !policy.indexScripts)) return deny(403, `${real} may not run for this URL`);
  const pathInfo = index && policy.indexPathInfo ? found.extra || '/' : found.extra;
  const script = scriptAction(real, found.info, handler, path.slice(0, path.length - pathInfo.length));
  script.pathInfo = pathInfo;
  return script;
}

export function startsLikeProgram(head: Uint8Array): boolean {
  const start = latin1(head);
  return start.startsWith('#!') || start.startsWith('\x7fELF');
}

/** A file under the script pattern that lacks its execute bit is data, unless it is plainly a program. */
function* isStrandedScript(visit: Visit, path: string, info: FileInfo): Asking<boolean> {
  if (hasScriptSuffix(visit, path)) return true;
  return info.readable && startsLikeProgram(yield* ask({ kind: 'read', path, info, length: Math.min(4, info.size) }));
}

function screenExtraPath(visit: Visit, { extra, role }: Found): DenyAction | undefined {
  if (extra === '' || (extra === '/' && visit.policy.ignoreTrailingSlash)) return undefined;
  return deny(role === 'index' ? 404 : visit.policy.extraPathStatus, `${visit.path} does not exist`);
}

export function* serveFile(visit: Visit, found: Found): Asking<Decision> {
  const { policy } = visit;
  const { info } = found;
  const real = yield* admit(visit, found.path, info);
  if (typeof real !== 'string') return real;
  const name = found.role === 'packed' ? real.replace(/\.gz$/, '') : real;
  const { handler, type, coding } = kindOf(visit, name);

  if (matchesScriptPattern(visit, name)) {
    visit.trace?.('the file matches the script pattern', visit.source('scriptPattern'));
    if (info.mode & WORLD_EXECUTE || isScript(handler)) return runScript(visit, found, real, handler);
    if (yield* isStrandedScript(visit, real, info)) return deny(403, `${real} is a script without its execute bit`);
  }
  if (!handler) return deny(404, `${nameOf(real)} has no type`);
  visit.trace?.(`the name gives ${Object.entries(handler).flat().join(' ')}`, visit.source('handlers'));
  if (isScript(handler) || info.placeholder) return runScript(visit, found, real, handler);

  const special = 'special' in handler ? handler.special : undefined;
  if (special && special !== 'Redirect' && special !== 'Imagemap' && special !== 'Dump') {
    return deny(404, `the special ${special} hides ${real}`);
  }
  const refusal = screenData(visit, real, info) ?? screenExtraPath(visit, found);
  if (refusal) return refusal;
  if (!visit.isRead) return deny(405, `${visit.request.method} on a file`);
  if (special) return yield* serveSpecial(visit, special, real, info);
  const file = fileAction(real, info, type, coding);
  if (found.role === 'packed') file.gunzip = true;
  else if (policy.precompressed || policy.compress) yield* negotiateCoding(visit, file);
  return file;
}
