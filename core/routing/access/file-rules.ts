import type { FileRule, Policy } from '../../config/model.ts';
import { memoByIdentity, memoByText } from '../../text/memo.ts';
import { childOf, nameOf, relativeTo } from '../../text/paths.ts';
import { compileGlob, compileTreePattern } from '../../text/patterns.ts';
import { type DenyAction, deny } from '../action.ts';
import type { FileInfo } from '../questions.ts';
import { isScript, kindOf } from '../types.ts';
import type { Visit } from '../visit.ts';

// The rules that need no question answered. Serving, listings and uploads to a bucket share them.

const WORLD_READ = 0o004;
export const WORLD_EXECUTE = 0o001;
const COMPRESSED_SUFFIX = /\.(gz|br|zst)$/;

const treePattern = memoByText(4096, compileTreePattern);

const compiledFileRules = memoByIdentity((rules: FileRule[]) =>
  rules.map((rule) => ({ ...rule, matches: compileGlob(rule.glob) })),
);

export function hasHiddenSegment(policy: Policy, path: string): boolean {
  if (policy.allowDotfiles || !(path[0] === '.' || path.includes('/.'))) return false;
  return path.split('/').some((segment) => segment[0] === '.' && !policy.visibleDotfiles.includes(segment));
}

export function checkFileAccess(visit: Visit, path: string): DenyAction | undefined {
  if (visit.policy.fileAccess.length === 0) return undefined;
  const rule = compiledFileRules(visit.policy.fileAccess).find(({ matches }) => matches(path));
  if (!rule) return undefined;
  visit.trace?.(`${rule.allow ? 'Allow' : 'Deny'} ${rule.glob} matches`, visit.source(`fileAccess ${rule.glob}`));
  return rule.allow ? undefined : deny(403, `${path} is denied by ${rule.glob}`);
}

/** Whether the script pattern covers `path`, which has its links followed where the config checks them. */
export function matchesScriptPattern(visit: Visit, path: string): boolean {
  const { scriptPattern } = visit.policy;
  const relative = scriptPattern ? relativeTo(visit.tree, path) : undefined;
  return relative !== undefined && treePattern(scriptPattern)(relative);
}

/** Matches an alternative such as `**.cgi`, which says that such files are scripts, rather than where scripts may lie. */
export function hasScriptSuffix(visit: Visit, path: string): boolean {
  if (!visit.policy.scriptPattern) return false;
  const relative = relativeTo(visit.tree, path) ?? '';
  return visit.policy.scriptPattern
    .split('|')
    .some((alternative) => /\.[^/*?]+$/.test(alternative) && treePattern(alternative)(relative));
}

function isNamedAsSecret(visit: Visit, path: string): boolean {
  const { globalUserFile } = visit.policy;
  const { secretFiles } = visit.plan;
  return (
    (secretFiles.size > 0 && secretFiles.has(path)) || (globalUserFile !== '' && path === visit.expand(globalUserFile))
  );
}

function isSecretFile(visit: Visit, path: string): boolean {
  const { directoryUserFile, treeRoot } = visit.policy;
  if ((directoryUserFile && nameOf(path) === directoryUserFile) || isNamedAsSecret(visit, path)) return true;
  // Where the tree is itself a link, the config names its files by that link.
  const named = treeRoot || visit.location;
  const relative = named === visit.tree ? undefined : relativeTo(visit.tree, path);
  return relative !== undefined && isNamedAsSecret(visit, childOf(named, relative));
}

/** Where compressed variants are served, the name of a variant's original; else `path` itself. */
export function originalOf({ precompressed, gunzip }: Policy, path: string): string {
  return precompressed || gunzip ? path.replace(COMPRESSED_SUFFIX, '') : path;
}

/** A variant must not give away what its original would not. */
function checkOriginal(visit: Visit, path: string): DenyAction | undefined {
  const original = originalOf(visit.policy, path);
  if (original === path) return undefined;
  const { handler } = kindOf(visit, original);
  const special = handler !== undefined && !('type' in handler);
  if (special || hasScriptSuffix(visit, original) || isSecretFile(visit, original)) {
    return deny(403, `${path} is a compressed copy of a file that is never sent`);
  }
  return checkFileAccess(visit, original);
}

/** `path` is what the request led to, and `real` is that with its links followed. */
export function checkFile(visit: Visit, path: string, real: string, info: FileInfo): DenyAction | undefined {
  const { policy } = visit;
  if (info.kind === 'denied') return deny(policy.refusalStatus, `no permission to read ${path}`);
  if (info.kind === 'other') return deny(policy.refusalStatus, `${path} is neither a file nor a folder`);
  if (real !== path) {
    const relative = relativeTo(visit.tree, real);
    if (relative === undefined) return deny(403, `${path} is a link that leaves ${visit.tree}`);
    if (hasHiddenSegment(policy, relative)) return deny(404, `${path} is a link to a dotfile`);
  }
  if (policy.checkPermissions && (info.mode & (WORLD_READ | WORLD_EXECUTE)) === 0) {
    return deny(403, `${path} is not world-readable`);
  }
  if (info.kind === 'directory') return undefined;
  const refusal = checkFileAccess(visit, path) ?? (real === path ? undefined : checkFileAccess(visit, real));
  return refusal ?? checkOriginal(visit, real);
}

/** For a file whose bytes would go to the client. */
export function checkSendable(visit: Visit, path: string, info: FileInfo): DenyAction | undefined {
  if (isSecretFile(visit, path)) return deny(403, `${path} is a password file or a private key`);
  if (!info.readable) return deny(visit.policy.refusalStatus, `no permission to read ${path}`);
  if (visit.policy.checkPermissions && info.mode & WORLD_EXECUTE) {
    return deny(403, `${path} is executable but does not match ScriptPattern`);
  }
  return undefined;
}

export function mayList(policy: Policy, info: FileInfo): boolean {
  return info.readable && !(policy.checkPermissions && (info.mode & WORLD_READ) === 0);
}

const SPECIALS = ['Redirect', 'Imagemap', 'Dump'];

/** Whether a request for this directory entry could succeed, as far as its name and mode tell. */
export function isVisible(visit: Visit, path: string, real: string, info: FileInfo): boolean {
  if (hasHiddenSegment(visit.policy, nameOf(path)) || checkFile(visit, path, real, info)) return false;
  if (info.kind === 'directory') return !checkFileAccess(visit, `${path}/`);
  if (isSecretFile(visit, real)) return false;
  const { handler } = kindOf(visit, real);
  if (matchesScriptPattern(visit, real) && info.mode & WORLD_EXECUTE) return visit.policy.runScripts;
  if (isScript(handler)) return visit.policy.runScripts;
  if (!handler || ('special' in handler && !SPECIALS.includes(handler.special))) return false;
  return !hasScriptSuffix(visit, real) && !checkSendable(visit, real, info);
}
