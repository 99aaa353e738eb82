import type { Config } from '../config/model.ts';
import { childOf, relativeTo } from '../text/paths.ts';
import { checkAddress, checkRealm } from './access/client-rules.ts';
import { hasHiddenSegment } from './access/file-rules.ts';
import { type Action, type Decision, type DenyAction, deny } from './action.ts';
import { withErrorFile } from './error-files.ts';
import { lookUp } from './lookup.ts';
import { isRedirect, redirectTarget, selectMount, selectSite } from './mounts.ts';
import { type MountPlan, planOf } from './plan.ts';
import { type Asking, ask } from './questions.ts';
import type { Request } from './request.ts';
import { readTarget, tidyPath } from './target.ts';
import { type Trace, Visit } from './visit.ts';

export const LIVE_PATH = '/.anyhttpd/live';

function describeHost({ host }: Visit): string {
  return host ? `the host ${host}` : 'requests without a host';
}

function findSite(visit: Visit): DenyAction | undefined {
  const site = selectSite(visit);
  if (!site) {
    const name = describeHost(visit);
    return { ...deny(400, `no Virtual takes ${name}`), explanation: `This server does not answer for ${name}.` };
  }
  visit.site = site;
  visit.trace?.(`a Virtual takes ${describeHost(visit)}`, site.source);
  return tidyPath(visit, site.sanitizePath);
}

/** Finds the mount and its folder. A user who does not exist passes the request on to the next mount. */
function* findMount(visit: Visit): Asking<MountPlan | undefined> {
  const { path } = visit;
  for (let found = selectMount(visit, path); found; found = selectMount(visit, path, found.rank)) {
    const { mount } = found;
    const { locations, policy } = mount;
    const turn = locations.length > 1 ? yield* ask({ kind: 'turn', rotation: mount.number }) : 0;
    let location = visit.expand(mount.redirectTo || (locations[turn % locations.length] ?? ''), policy);
    let prefix = mount.alias;
    if (mount.userDirectory) {
      const [named = '', user] = /^\/?([^/]+)/.exec(path.slice(prefix.length)) ?? [];
      const home = user ? yield* ask({ kind: 'home', user }) : undefined;
      if (!home) continue;
      location = childOf(home, location.replace(/^\/+/, ''));
      prefix += named;
    }
    visit.mount = mount;
    visit.policy = policy;
    visit.location = location;
    visit.prefix = prefix;
    visit.tree = policy.treeRoot || location;
    visit.trace?.(`Alias ${mount.alias || '/'} leads to ${location || 'the status page'}`, mount.sources.block);
    return mount;
  }
  return undefined;
}

function isPreflight(visit: Visit): boolean {
  return visit.request.method === 'OPTIONS' && visit.header('access-control-request-method') !== undefined;
}

function* enter(visit: Visit, mount: MountPlan): Asking<Decision> {
  const { policy } = mount;
  if (policy.checkLinks && !isRedirect(mount, visit.location) && !mount.statusPage) {
    visit.tree = (yield* ask({ kind: 'resolve', path: visit.tree })) ?? visit.tree;
  }
  const live = policy.liveReload && visit.path.replace(/\.js$/, '') === visit.prefix + LIVE_PATH;
  if (!live && hasHiddenSegment(policy, visit.path)) return deny(404, 'the path names a dotfile');
  let refusal = checkAddress(visit, mount);
  if (refusal) return refusal;
  // Browsers send no credentials with a preflight.
  if (policy.cors.length > 0 && isPreflight(visit)) return { kind: 'preflight' };
  if (policy.realm) refusal = yield* checkRealm(visit, mount);
  if (refusal) return refusal;
  if (live || mount.statusPage) {
    if (!visit.isRead) return deny(405, `${visit.request.method} on a built-in page`);
    if (live) return { kind: 'live', part: visit.path.endsWith('.js') ? 'script' : 'events' };
    return { kind: 'status', format: 'page' };
  }
  if (isRedirect(mount, visit.location)) {
    return { kind: 'redirect', status: 302, location: redirectTarget(visit, mount) };
  }
  // Without a folder of its own, the path would be read from the root of the disk.
  if (mount.locations.length === 0) return deny(404, 'the Alias has no Location');
  return yield* lookUp(visit);
}

function matchThrottles(visit: Visit, decision: Decision): void {
  const path = 'path' in decision ? decision.path : visit.location + visit.path.slice(visit.prefix.length);
  const name = relativeTo(visit.tree, path) ?? visit.path.slice(1);
  const matching = visit.plan.throttles.flatMap((matches, index) => (matches(name) ? [index] : []));
  if (matching.length === 0) return;
  visit.throttles = matching;
  visit.trace?.(`${matching.length} of the throttles apply`, visit.plan.config.sources?.throttles);
}

/** Routes a visit that the caller keeps, to make a refusal from if a question cannot be answered. */
export function* routeVisit(visit: Visit): Asking<Decision> {
  const refusal = readTarget(visit);
  if (refusal) return refusal;
  if (visit.rawPath === '*') return { kind: 'empty' };
  const misdirected = findSite(visit);
  if (misdirected) return misdirected;
  const mount = yield* findMount(visit);
  if (!mount) return deny(404, 'no Alias takes the path');
  const decision = yield* enter(visit, mount);
  if (decision.kind === 'deny') {
    visit.refusal = decision.reason;
    return yield* withErrorFile(visit, decision);
  }
  const hasBody = decision.kind === 'file' || decision.kind === 'cgi' || decision.kind === 'listing';
  if (hasBody && visit.plan.throttles.length > 0) matchThrottles(visit, decision);
  return decision;
}

/** Decides what to do about a request. Whatever it must know of the disk or the system, it yields as a question. */
export function* route(request: Request, config: Config, trace?: Trace): Asking<Action> {
  const visit = new Visit(request, planOf(config), trace);
  return { ...(yield* routeVisit(visit)), visit };
}
