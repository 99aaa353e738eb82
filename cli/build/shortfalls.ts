import { readFileSync } from 'node:fs';
import { HASH_FORMS } from '../../core/auth/hash-forms.ts';
import { parsePasswordFile } from '../../core/auth/password-file.ts';
import type { Config, Settings, Sourced } from '../../core/config/model.ts';
import type { MountPlan } from '../../core/routing/plan.ts';
import { isScript } from '../../core/routing/types.ts';
import { diskPath } from '../../storage/disk-facts.ts';
import { messageOf } from '../../storage/storage.ts';
import { sitesOf } from '../sync/named-paths.ts';
import { survey } from '../sync/survey.ts';
import type { Deployment, Target } from './folder.ts';

// What a config asks for that the platform cannot give.

type Finding = [source: string | undefined, message: string];

const SETTINGS: [names: (keyof Settings)[], message: string][] = [
  [['rootDirectory'], 'there is no chroot; sync reads the files from inside this folder'],
  [['user', 'group'], 'there are no users; sync leaves out what this user may not read'],
  [['throttles'], 'throttles do not apply'],
  [['log'], "the access log goes to the platform's console, in the configured format"],
  [['errorLog', 'refusalLogTemplate'], "faults go to the platform's console, and refusals only to the access log"],
  [
    ['pidFile', 'coreDirectory', 'umask', 'stayRoot', 'numProcesses', 'statisticsInterval'],
    'the platform runs the process, so this has no effect',
  ],
  [
    [
      'timeout',
      'wait',
      'numConnections',
      'numTlsConnections',
      'numHeaders',
      'inputBufSize',
      'keepAlive',
      'keepAliveMax',
      'keepAliveTimeout',
    ],
    'the platform handles connections, so this has no effect',
  ],
];

const SLOW_HASHES = [HASH_FORMS.bcrypt, HASH_FORMS.sha2, HASH_FORMS.md5];

function sourceOf({ sources = {} }: Sourced, ...names: string[]): string | undefined {
  return [...names, 'block'].map((name) => sources[name]).find(Boolean);
}

function* inSettings(config: Config): Iterable<Finding> {
  for (const [names, message] of SETTINGS) {
    for (const name of names)
      if (config[name] !== undefined && config.sources?.[name]) yield [config.sources[name], message];
  }
}

function* inServer({ server, address }: Deployment, target: Target): Iterable<Finding> {
  for (const node of [server, ...server.sites]) {
    if (node.certificate) yield [sourceOf(node, 'certificate'), 'the platform ends TLS, with a certificate of its own'];
  }
  if (server.verifyClient) {
    yield [sourceOf(server, 'verifyClient'), 'clients are not asked for certificates'];
  }
  if (/^(127\.|::1$|10\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.)/.test(server.address ?? '')) {
    yield [sourceOf(server, 'address'), `the daemon listens on ${server.address} only, but this site will be public`];
  }
  if (!server.sites.some((site) => site.anyHost && [undefined, address].includes(site.localAddress))) {
    const remedy = target === 'lambda' ? 'put a trusted proxy in front' : 'route your own domains to the Worker';
    yield [sourceOf(server), `only the named hosts are served, and the platform's own name gets 400; ${remedy}`];
  }
  const byAddress = server.sites.find((site) => site.localAddress || JSON.stringify(site.mounts).includes('$address'));
  if (byAddress) {
    yield [sourceOf(byAddress, 'localAddress'), `there is no local address; ${address} stands for it (see --address)`];
  }
}

function hasPassword({ policy }: MountPlan): boolean {
  return Boolean(policy.realm || policy.directoryUserFile || policy.globalUserFile);
}

function* inMount(mount: MountPlan, target: Target): Iterable<Finding> {
  const { policy } = mount;
  const noScripts = 'scripts cannot run, so their URLs answer 501';
  const handlers = [...Object.values(policy.handlers), ...Object.values(policy.typeHandlers)];
  if (policy.runScripts && handlers.some(isScript)) yield [sourceOf(mount, 'handlers', 'typeHandlers'), noScripts];
  if (policy.runScripts && policy.scriptPattern) yield [sourceOf(mount, 'scriptPattern'), noScripts];
  if (policy.autoIndexCommand || policy.listingCommand) {
    const source = sourceOf(mount, 'autoIndexCommand', 'listingCommand');
    yield [source, 'the index program cannot run, so a folder without an index answers 501'];
  }
  if (mount.userDirectory) yield [sourceOf(mount, 'userDirectory'), 'there are no home directories'];
  if (mount.statusPage || handlers.some((handler) => 'special' in handler && handler.special === 'Dump')) {
    yield [
      sourceOf(mount, mount.statusPage ? 'statusPage' : 'handlers'),
      'there are no statistics, so that page answers 501',
    ];
  }
  if (mount.locations.length > 1)
    yield [sourceOf(mount, 'locations'), 'each instance takes its own turns through the Locations'];
  if (policy.liveReload) yield [sourceOf(mount, 'liveReload'), 'pages do not reload when files change'];
  if (target === 'workers' && policy.compress) {
    yield [sourceOf(mount, 'compress'), 'the Worker leaves compressing on the fly to Cloudflare'];
  }
  if (target === 'lambda' && hasPassword(mount)) {
    yield [
      sourceOf(mount, 'realm', 'directoryUserFile', 'globalUserFile'),
      'a bare Function URL renames WWW-Authenticate, so browsers do not ask for the password (see docs/reference/lambda.md)',
    ];
  }
}

async function* slowHashes(config: Config, configFile: string, mounts: MountPlan[]): AsyncIterable<Finding> {
  const guarded = mounts.filter(hasPassword);
  const sourceFor = (path: string): string | undefined => {
    const mount = guarded.find(({ policy }) => policy.userFile === path) ?? guarded[0];
    return sourceOf(mount ?? {}, 'userFile', 'directoryUserFile', 'globalUserFile');
  };
  try {
    for (const { role, path, seen, reason } of guarded.length > 0 ? (await survey(config, configFile)).items : []) {
      if (role !== 'password' || reason) continue;
      const hashes = [...parsePasswordFile(readFileSync(diskPath(seen.file)), true).secrets.values()].flat();
      if (!hashes.some((hash) => SLOW_HASHES.some((form) => form.test(hash)))) continue;
      yield [sourceFor(path), `${path} has hashes that can take longer than the free plan's 10 ms of CPU`];
    }
  } catch (error) {
    yield [sourceFor(''), `the password files could not be checked for slow hashes: ${messageOf(error)}`];
  }
}

/** One line for each, starting with its place in the config. */
export async function shortfalls(deployment: Deployment, target: Target, configFile: string): Promise<string[]> {
  const config = { ...deployment.config, servers: [deployment.server] };
  const mounts = [...new Set([...sitesOf(config)].flatMap(([, own]) => own))];
  const findings = [
    ...inSettings(config),
    ...inServer(deployment, target),
    ...mounts.flatMap((mount) => [...inMount(mount, target)]),
  ];
  if (target === 'workers') for await (const finding of slowHashes(config, configFile, mounts)) findings.push(finding);
  const lines = new Set(findings.map(([source = configFile, message]) => `${source}: ${message}`));
  return [...lines].sort(new Intl.Collator('en', { numeric: true }).compare);
}
