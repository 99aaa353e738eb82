import * as is from '../../config/checks.ts';
import { textOf } from '../../config/context.ts';
import type { Mount, Policy, Site } from '../../config/model.ts';
import { quote, suggest, type Word } from '../../config/report.ts';
import { childOf, trimSlashes } from '../../text/paths.ts';
import { hasPlaceholder, refusePlaceholder, sourcesOf } from '../foreign.ts';
import { inside, type Reading } from './reading.ts';
import { type Statement, textsOf } from './statements.ts';

export interface Policies {
  base: Partial<Policy>;
  files: Partial<Policy>;
}

/** Each mount carries these positions, so a long list of rules keeps only its first. */
const MOST_RULE_SOURCES = 32;
const EVERY_FILE_IS_A_SCRIPT = { '*': { special: 'CGI' } };

type Target = Omit<Mount, 'alias'>;

function folder(path: string): Target {
  return { locations: [path], literalPaths: hasPlaceholder(path) };
}

/** Under VHostRoot, each host has a folder that holds its htdocs and its scripts. */
function hostFolder(reading: Reading, path: string): Target | undefined {
  const root = reading.statements.word('VHostRoot');
  if (!root) return undefined;
  refusePlaceholder(reading.report, root, inside(reading, root.text) + path);
  return {
    locations: [childOf(inside(reading, root.text), `$address/*${path}`)],
    defaultHost: reading.statements.text('DefaultVHost') ?? 'default',
  };
}

function mappingTarget(reading: Reading, { name }: Statement, target: string, { base, files }: Policies): Target {
  if (name === 'Redirect') return { ...base, redirectTo: target, literalPaths: hasPlaceholder(target) };
  if (name === 'Alias') return { ...files, ...folder(inside(reading, target)), runScripts: false };
  const scripts =
    hostFolder(reading, inside({ ...reading, serverRoot: '/' }, target)) ?? folder(inside(reading, target));
  return { ...base, ...scripts, handlers: EVERY_FILE_IS_A_SCRIPT };
}

function defaultRoot(reading: Reading): [Target, Word] | undefined {
  const { statements, report } = reading;
  const [documents, hosts] = [statements.word('DocumentRoot'), statements.word('VHostRoot')];
  const byAddress = statements.all('VirtualHost').find(({ words }) => words.length === 0)?.keyword;
  const byName = hostFolder(reading, '/htdocs');
  if (hosts && (documents || byAddress))
    report.error(hosts, 'VHostRoot cannot be used with DocumentRoot or VirtualHost');
  if (hosts && byName) return [byName, hosts];
  if (!documents) return undefined;
  const path = inside(reading, documents.text);
  if (byAddress) refusePlaceholder(report, documents, path);
  return [byAddress ? { locations: [childOf(path, '$address')] } : folder(path), documents];
}

interface Host {
  root: [Target, Word] | undefined;
  userDir: Word | undefined;
  serverName: string | undefined;
  /** Its aliases and rules, in the order written. */
  own: Statement[];
}

function mountsFor(reading: Reading, { root, userDir, serverName, own }: Host, policies: Policies): Mount[] {
  const { statements, report } = reading;
  const rules = own.filter(({ name }) => name === 'Allow' || name === 'Deny');
  const fileAccess = rules.map((rule) => ({ allow: rule.name === 'Allow', glob: textsOf(rule).join('') }));
  const sources = sourcesOf({
    ...Object.fromEntries(
      rules
        .slice(0, MOST_RULE_SOURCES)
        .reverse()
        .map((rule) => [`fileAccess ${textsOf(rule)}`, rule.keyword]),
    ),
    indexNames: statements.word('DirectoryIndex'),
    listingCommand: statements.word('DirectoryMaker'),
    listing: statements.word('DirectoryCache'),
  });
  const mount = (alias: string, target: Target, block: Word): Mount => ({
    alias,
    ...target,
    fileAccess,
    serverName,
    sources: { ...sources, ...sourcesOf({ block }) },
  });
  const mounts = own.flatMap((statement) => {
    const [prefix, target] = statement.words;
    if (!prefix || !target || textOf(report, prefix, is.alias) === undefined) return [];
    const mapped = {
      ...mappingTarget(reading, statement, target.text, policies),
      requireSlash: prefix.text.endsWith('/'),
    };
    return mount(trimSlashes(prefix.text), mapped, statement.keyword);
  });
  if (userDir?.text)
    mounts.push(mount('/~', { ...policies.files, ...folder(userDir.text), userDirectory: true }, userDir));
  if (root) mounts.push(mount('', { ...policies.files, ...root[0] }, root[1]));
  return mounts;
}

/** Gives the aliases and rules of a host. Those that name no host are for every one. */
function byHost({ statements, report }: Reading, declared: Set<string>): (host: string, place?: Word) => Statement[] {
  const groups = new Map<string | undefined, Statement[]>();
  for (const statement of statements.all('Alias', 'ScriptAlias', 'Redirect', 'Allow', 'Deny')) {
    const { host } = statement;
    if (host?.text && !declared.has(host.text)) {
      report.error(host, `no VirtualHost is named ${quote(host.text)}`, suggest(host.text, declared));
    }
    if (!groups.has(host?.text)) groups.set(host?.text, []);
    groups.get(host?.text)?.push(statement);
  }
  return (host, place) => {
    const own = [...(groups.get(undefined) ?? []), ...(groups.get(host) ?? [])];
    if (place) report.spend(place, own.length * MOST_RULE_SOURCES);
    return own.sort(({ keyword: left }, { keyword: right }) => left.line - right.line || left.column - right.column);
  };
}

export function sitesOf(reading: Reading, policies: Policies): Site[] {
  const { statements, hydra, hostname } = reading;
  const virtuals = statements.all('VirtualHost').filter(({ words }) => words.length > 0);
  const ownOf = byHost(reading, new Set(virtuals.map((virtual) => textsOf(virtual)[0] ?? '')));
  const fallback: Host = {
    root: defaultRoot(reading),
    userDir: statements.word('UserDir'),
    serverName: statements.text('ServerName') ?? (hydra ? undefined : hostname),
    own: ownOf(''),
  };
  const named = virtuals.map((virtual): Site => {
    const [name = '', address, path = ''] = textsOf(virtual);
    const { keyword, words } = virtual;
    const root: Host['root'] = [folder(inside(reading, path)), keyword];
    return {
      hosts: [name],
      localAddress: address === '*' ? undefined : address,
      sanitizePath: 'drop',
      sources: sourcesOf({ block: keyword }),
      mounts: mountsFor(
        reading,
        { root, userDir: words[3], serverName: undefined, own: ownOf(name, keyword) },
        policies,
      ),
    };
  });
  const sources = sourcesOf({ block: fallback.root?.[1] });
  return [
    { anyHost: true, noHost: true, sanitizePath: 'drop', sources, mounts: mountsFor(reading, fallback, policies) },
    ...named,
  ];
}
