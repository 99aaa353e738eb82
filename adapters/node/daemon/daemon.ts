import { closeSync } from 'node:fs';
import { settingsOf } from '../../../core/config/defaults.ts';
import type { Config } from '../../../core/config/model.ts';
import { messageOf } from '../../../storage/storage.ts';
import { readKeys } from '../certificates/key-ring.ts';
import { kindOfLog } from '../logs/destinations.ts';
import { connectToSyslog } from '../logs/open.ts';
import { unblockStandardStreams } from '../logs/sinks.ts';
import { ignore } from '../support/errors.ts';
import { reapOrphans } from '../system/children.ts';
import { linux } from '../system/linux.ts';
import { keepFromChildren } from '../system/passing.ts';
import { matchSockets, takePassedSockets } from './activation.ts';
import { findIdentity } from './identity.ts';
import { Notifier } from './notifier.ts';
import { packConfig } from './packing.ts';
import { checkPortable } from './portable.ts';
import { Primary } from './primary.ts';
import { PrivilegedHelper } from './privileged-helper.ts';
import {
  type Assignment,
  type Calls,
  FIRST_LISTENER,
  type Host,
  type Link,
  linkToParent,
  type Options,
  startRole,
  unpacked,
} from './roles.ts';
import { Serving } from './serving.ts';
import { handleSignals, isEnding, type SignalAction } from './signals.ts';
import { runSingle } from './single.ts';

async function runHere(
  host: Host,
  options: Options,
  config: Config,
  sockets: number[],
  warn: (text: string) => void,
): Promise<void> {
  if (options.processName) process.title = options.processName;
  const early: SignalAction[] = [];
  let act = (action: SignalAction): void => void (early.includes(action) || early.push(action));
  const notifier = new Notifier(warn);
  handleSignals(options.signals, (action) => {
    if (isEnding(action)) notifier.stopping();
    act(action);
  });
  unblockStandardStreams();
  if (process.pid === 1 && !reapOrphans()) {
    warn('warning: without koffi, process 1 cannot reap what scripts leave behind; run it under an init');
  }
  const settings = settingsOf(config);
  const startup = {
    identity: await findIdentity(settings),
    listeners: await matchSockets(config, sockets),
    notifier,
  };
  const loaded = { config, keys: readKeys(config) };
  if (settings.numProcesses > 1 && linux) {
    if (settings.umask >= 0) process.umask(settings.umask);
    const gathered = await Primary.gather(loaded, startup.listeners);
    const primary = new Primary(host, options, loaded, startup);
    await primary.start(gathered);
    act = (action) => primary.act(action);
  } else act = await runSingle(host, options, loaded, startup);
  notifier.ready();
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
  const sockets = takePassedSockets();
  const config = host.load(options.source, warn);
  checkPortable(config, warn);
  if (!background) return runHere(host, options, config, sockets, warn);
  const { log, errorLog } = settingsOf(config);
  if ([log, errorLog].some((destination) => kindOfLog(destination) === 'syslog')) probeSyslog(warn);
  const writesHere = options.echoErrors || [log, errorLog].some((destination) => kindOfLog(destination) === 'standard');
  const child = startRole(
    host,
    { ...options, config, keys: {}, role: 'background', passedSockets: sockets.length },
    { output: writesHere ? 'inherit' : 'ignore', listeners: sockets },
  );
  await child.started;
  child.process.disconnect();
  child.process.unref();
}

async function runHelper(host: Host, { source, config }: Assignment, parent: Link): Promise<void> {
  const settings = settingsOf(config);
  if (settings.umask >= 0) process.umask(settings.umask);
  const helper = new PrivilegedHelper(host, source, config, await findIdentity(settings));
  const { answers, leave } = helper.answersForProcess();
  const reread = async (): Promise<Calls['reread'][1]> => {
    const loaded = await helper.reread();
    return { ...loaded, config: await packConfig(loaded.config) };
  };
  parent.answers = { ...answers, reread, adopt: () => helper.adopt() };
  handleSignals({}, ignore);
  process.on('disconnect', () => {
    leave();
    process.exit();
  });
}

async function runWorker(assignment: Assignment, parent: Link): Promise<void> {
  const { config, pid, isLeader = false } = assignment;
  const listeners = config.servers.map((_, index) => FIRST_LISTENER + index);
  for (const listener of listeners) keepFromChildren(listener);
  const serving = new Serving(assignment, {
    ...assignment,
    identity: await findIdentity(settingsOf(config)),
    helper: parent,
    pid,
    isLeader,
    listeners,
    relay: (destination, purpose, text) => parent.call('log', { destination, purpose, text }),
  });
  serving.engine.allStatistics = () => parent.call('allStatistics', undefined);
  parent.answers = {
    act: (action) => void serving.act(action),
    reconfigure: async (packed) => void (await serving.reconfigure(await unpacked(packed))),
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
  const assignment = await unpacked(await parent.call('assignment', undefined));
  const { role, config, source, signals, echoErrors, debug, processName, passedSockets = 0 } = assignment;
  const sockets = Array.from({ length: passedSockets }, (_, index) => FIRST_LISTENER + index);
  try {
    if (role === 'background')
      await runHere(host, { source, signals, echoErrors, debug, processName }, config, sockets, ignore);
    else await (role === 'helper' ? runHelper(host, assignment, parent) : runWorker(assignment, parent));
    await parent.call('started', undefined).catch(ignore);
  } catch (error) {
    await parent.call('started', messageOf(error)).catch(ignore);
    process.exit(1);
  }
}
