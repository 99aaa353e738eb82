import { closeSync } from 'node:fs';
import { settingsOf } from '../../../core/config/defaults.ts';
import type { Config } from '../../../core/config/model.ts';
import { messageOf } from '../../../storage/storage.ts';
import { readKeys } from '../certificates/key-ring.ts';
import { kindOfLog } from '../logs/destinations.ts';
import { connectToSyslog } from '../logs/open.ts';
import { ignore } from '../support/errors.ts';
import { linux } from '../system/linux.ts';
import { keepFromChildren } from '../system/passing.ts';
import { findIdentity } from './identity.ts';
import { checkPortable } from './portable.ts';
import { Primary } from './primary.ts';
import { PrivilegedHelper } from './privileged-helper.ts';
import {
  type Assignment,
  FIRST_LISTENER,
  type Host,
  type Link,
  linkToParent,
  type Options,
  startRole,
} from './roles.ts';
import { Serving } from './serving.ts';
import { handleSignals, isEnding, type SignalAction } from './signals.ts';
import { runSingle } from './single.ts';

async function runHere(host: Host, options: Options, config: Config): Promise<void> {
  if (options.processName) process.title = options.processName;
  const early: SignalAction[] = [];
  let act = (action: SignalAction): void => void (early.includes(action) || early.push(action));
  handleSignals(options.signals, (action) => act(action));
  const settings = settingsOf(config);
  const identity = await findIdentity(settings);
  const loaded = { config, keys: readKeys(config) };
  if (settings.numProcesses > 1 && linux) {
    if (settings.umask >= 0) process.umask(settings.umask);
    const gathered = await Primary.gather(loaded);
    const primary = new Primary(host, options, loaded, identity);
    await primary.start(gathered);
    act = (action) => primary.act(action);
  } else act = await runSingle(host, options, loaded, identity);
  for (const action of early) act(action);
}

function probeSyslog(warn: (text: string) => void): void {
  try {
    closeSync(connectToSyslog());
  } catch (error) {
    warn(`warning: ${messageOf(error)}; in the background, its lines are lost until it is there`);
  }
}

/** Settles once the server listens, in this process or in one that lives on without it. */
export async function startDaemon(
  host: Host,
  options: Options,
  background: boolean,
  warn: (text: string) => void,
): Promise<void> {
  const config = host.load(options.source, warn);
  checkPortable(config, warn);
  if (!background) return runHere(host, options, config);
  const { log, errorLog } = settingsOf(config);
  if ([log, errorLog].some((destination) => kindOfLog(destination) === 'syslog')) probeSyslog(warn);
  const writesHere = options.echoErrors || [log, errorLog].some((destination) => kindOfLog(destination) === 'standard');
  const child = startRole(
    host,
    { ...options, config, keys: {}, role: 'background' },
    { output: writesHere ? 'inherit' : 'ignore' },
  );
  await child.started;
  child.process.disconnect();
  child.process.unref();
}

async function runHelper(host: Host, { source, config }: Assignment, parent: Link): Promise<void> {
  const settings = settingsOf(config);
  if (settings.umask >= 0) process.umask(settings.umask);
  const helper = new PrivilegedHelper(host, source, config, await findIdentity(settings));
  const { answers, leave } = helper.attend();
  parent.answers = { ...answers, reread: () => helper.reread(), adopt: () => helper.adopt() };
  handleSignals({}, ignore);
  process.on('disconnect', () => {
    leave();
    process.exit();
  });
}

async function runWorker(assignment: Assignment, parent: Link): Promise<void> {
  const { config, pid, speaks = false } = assignment;
  const listeners = config.servers.map((_, index) => FIRST_LISTENER + index);
  for (const listener of listeners) keepFromChildren(listener);
  const serving = new Serving(assignment, {
    ...assignment,
    identity: await findIdentity(settingsOf(config)),
    helper: parent,
    pid,
    speaks,
    listeners,
    relay: (destination, purpose, text) => parent.call('log', { destination, purpose, text }),
  });
  serving.engine.allStatistics = () => parent.call('allStatistics', undefined);
  parent.answers = {
    act: (action) => void serving.act(action),
    reconfigure: (loaded) => serving.reconfigure(loaded).then(() => undefined),
    statistics: () => serving.engine.statistics(),
    report: (text) => void serving.report(text),
    certificatesChanged: (change) => void serving.engine.certificates.apply(change),
  };
  // A service manager signals every process; the others are the primary's to pass on.
  handleSignals(assignment.signals, (action) => void (isEnding(action) && serving.act(action)));
  process.on('disconnect', () => void serving.act('stop'));
  if (!process.connected) throw new Error('the first process has ended');
  await serving.start(assignment);
}

/** The main function of a process that the daemon has started. */
export async function runRole(host: Host): Promise<void> {
  const parent = linkToParent();
  const assignment = await parent.call('assignment', undefined);
  const { role, config, source, signals, echoErrors, debug, processName } = assignment;
  try {
    if (role === 'background') await runHere(host, { source, signals, echoErrors, debug, processName }, config);
    else await (role === 'helper' ? runHelper(host, assignment, parent) : runWorker(assignment, parent));
    await parent.call('started', undefined).catch(ignore);
  } catch (error) {
    await parent.call('started', messageOf(error)).catch(ignore);
    process.exit(1);
  }
}
