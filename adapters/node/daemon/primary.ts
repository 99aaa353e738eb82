import { closeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { settingsOf } from '../../../core/config/defaults.ts';
import type { Statistics } from '../../../core/http/statistics.ts';
import { messageOf } from '../../../storage/storage.ts';
import { ignore, Refusal } from '../errors.ts';
import { kindOfLog, STANDARD_ERROR } from '../logs/destinations.ts';
import { Logs } from '../logs/logs.ts';
import { SWEEP_MILLISECONDS } from '../net/connections.ts';
import { serverSettingsOf } from '../net/doors.ts';
import { makeSelfSigned } from '../net/key-ring.ts';
import { bindDescriptor } from '../net/native-listener.ts';
import { sumStatistics } from '../statistics.ts';
import type { Identity } from './identity.ts';
import { Keeper } from './keeper.ts';
import { reloader } from './reloading.ts';
import { type Calls, type Child, type Host, type Loaded, type Options, startRole } from './roles.ts';
import { exitAfterLogs } from './serving.ts';
import { isEnding, type SignalAction } from './signals.ts';

/** A worker that keeps dying is started no more often than this. */
const RESTART_MILLISECONDS = 1000;
const STATISTICS_MILLISECONDS = 2000;

/** With several processes, the first serves nobody: it holds the sockets, keeps the workers alive and is their keeper. */
export class Primary {
  readonly #host: Host;
  readonly #options: Options;
  readonly #keeper: Keeper;
  readonly #logs: Logs;
  readonly #workers = new Set<Child>();
  readonly #ready = new Set<Child>();
  readonly #reload = reloader({
    running: () => this.#loaded.config,
    reread: async () => this.#keeper.reread(),
    readKeys: async () => this.#keeper.readKeys(),
    apply: (loaded) => this.#apply(loaded),
    report: (text) => this.#report(text),
  });
  #loaded: Loaded;
  #selfSigned = {};
  #listeners: number[] = [];
  #ending: SignalAction | undefined = undefined;

  constructor(host: Host, options: Options, loaded: Loaded, identity: Identity | undefined) {
    this.#host = host;
    this.#options = options;
    this.#loaded = loaded;
    this.#keeper = new Keeper(host, options.source, loaded.config, identity);
    this.#logs = new Logs({ openDescriptor: (destination) => this.#keeper.openLog(destination) });
  }

  /** Before the constructor, which may enter a jail. */
  static async gather({ config }: Loaded): Promise<{ listeners: number[]; selfSigned: Loaded['keys'] }> {
    const listeners: number[] = [];
    for (const settings of serverSettingsOf(config)) listeners.push(await bindDescriptor(settings));
    return { listeners, selfSigned: await makeSelfSigned(config) };
  }

  async start({ listeners, selfSigned }: Awaited<ReturnType<typeof Primary.gather>>): Promise<void> {
    const { numProcesses, log, errorLog } = settingsOf(this.#loaded.config);
    this.#listeners = listeners;
    this.#selfSigned = selfSigned;
    for (const [destination, purpose] of [
      [log, 'access'],
      [errorLog, 'error'],
    ] as const) {
      if (kindOfLog(destination) !== 'file')
        await this.#keeper.outside(() => this.#logs.writer(destination, purpose)).opened;
    }
    setInterval(() => this.#logs.sweep(), SWEEP_MILLISECONDS);
    await Promise.all(Array.from({ length: numProcesses }, (_, place) => this.#startWorker(place, true)));
  }

  act(action: SignalAction): void {
    if (action === 'ignore') return;
    if (isEnding(action)) {
      this.#ending = action;
      for (const listener of this.#listeners.splice(0)) closeSync(listener);
    }
    const once = action === 'statistics' || action === 'dump';
    for (const { link } of [...this.#ready].slice(0, once ? 1 : undefined)) link.call('act', action).catch(ignore);
    if (action === 'reload' || action === 'reopen') {
      this.#logs.reopen();
      this.#reload(action === 'reload' ? 'config' : 'keys');
    }
    this.#exitIfDone();
  }

  #exitIfDone(): void {
    if (this.#ending && this.#workers.size === 0) void exitAfterLogs(this.#logs, this.#ending === 'abort' ? 1 : 0);
  }

  #withSelfSigned({ config, keys }: Loaded): Loaded {
    return { config, keys: { ...this.#selfSigned, ...keys } };
  }

  async #startWorker(place: number, isFirstRound: boolean): Promise<void> {
    const { answers, leave } = this.#keeper.attend();
    const loaded = this.#loaded;
    const pid = place === 0 && isFirstRound ? process.pid : undefined;
    const assignment = {
      ...this.#options,
      ...this.#withSelfSigned(loaded),
      role: 'worker' as const,
      pid,
      speaks: place === 0,
    };
    const more = { log: (line: Calls['log'][0]) => this.#relay(line), allStatistics: () => this.#sumStatistics() };
    const worker = this.#keeper.outside(() =>
      startRole(this.#host, assignment, { answers: { ...answers, ...more }, listeners: this.#listeners }),
    );
    const born = performance.now();
    this.#workers.add(worker);
    // Unlike 'exit', this comes for a process that could not be made as well.
    worker.process.on('close', (code, signal) => {
      leave();
      this.#workers.delete(worker);
      this.#ready.delete(worker);
      this.#exitIfDone();
      void this.#replace(place, born, `worker ${worker.process.pid} ended (${signal ?? `status ${code}`})`);
    });
    await worker.started;
    this.#ready.add(worker);
    if (this.#ending) worker.link.call('act', this.#ending).catch(ignore);
    else if (loaded !== this.#loaded) await worker.link.call('reconfigure', this.#withSelfSigned(this.#loaded));
  }

  async #replace(place: number, born: number, news: string): Promise<void> {
    await sleep(Math.max(0, born + RESTART_MILLISECONDS - performance.now()));
    if (this.#ending) return;
    try {
      await this.#startWorker(place, false);
      this.#report(`${news} and has been replaced`);
    } catch (error) {
      this.#report(`${news}, and its replacement failed: ${messageOf(error)}`);
    }
  }

  /** One worker tries first, so that what cannot be applied reaches none. */
  async #apply(loaded: Loaded): Promise<void> {
    const [first, ...others] = this.#ready;
    await first?.link.call('reconfigure', this.#withSelfSigned(loaded));
    if (loaded.config !== this.#loaded.config) this.#keeper.adopt();
    this.#loaded = loaded;
    const rest = new Set([...others, ...this.#ready].filter((worker) => worker !== first));
    await Promise.all(
      [...rest].map(({ link }) => link.call('reconfigure', this.#withSelfSigned(loaded)).catch(ignore)),
    );
    this.#logs.keepOnly(loaded.config);
  }

  #relay({ destination, purpose, text }: Calls['log'][0]): undefined {
    const isKnown =
      destination === STANDARD_ERROR || (this.#keeper.names(destination) && kindOfLog(destination) !== 'file');
    if (!isKnown || typeof text !== 'string') throw new Error('no such log');
    const writer = this.#keeper.outside(() => this.#logs.writer(destination, purpose === 'access' ? purpose : 'error'));
    writer.write(text);
    writer.flush();
  }

  #report(text: string): void {
    const [worker] = this.#ready;
    if (worker) worker.link.call('report', text).catch(ignore);
    else this.#logs.error(text);
  }

  async #sumStatistics(): Promise<Statistics> {
    const timeout = sleep(STATISTICS_MILLISECONDS, undefined, { ref: false });
    const asked = [...this.#ready].map(({ link }) =>
      Promise.race([link.call('statistics', undefined).catch(ignore), timeout]),
    );
    const [first, ...others] = (await Promise.all(asked)).filter(
      (figures): figures is Statistics => figures !== undefined,
    );
    if (!first) throw new Refusal(503, 'no process gave its statistics in time');
    return sumStatistics(first, others);
  }
}
