import type { Circumstances } from '../../../core/gateway/environment.ts';
import type { Sender } from '../../../core/limits/throttles.ts';
import type { ScriptAction } from '../../../core/routing/action.ts';
import type { Visit } from '../../../core/routing/visit.ts';
import type { Exchange, RequestBody } from '../exchange/exchange.ts';
import type { FileCache } from '../files/cache.ts';
import type { Logs } from '../logs/logs.ts';
import { ignore, Refusal } from '../support/errors.ts';
import { linux } from '../system/linux.ts';
import { bodySink, writeTo } from './body.ts';
import { launchOf, type RunningScript, type ScriptProcess } from './launch.ts';
import { startWithPipes } from './pipes.ts';
import { describeExit, Relay } from './relay.ts';
import { spawnNatively } from './spawn-native.ts';
import { startPortably } from './spawn-portable.ts';
import { openSpoolFile, Spool } from './spool.ts';
import { startFailure } from './start-failure.ts';
import { Supervisor } from './supervisor.ts';

/** What a jailed or unprivileged server must have another process do. */
export interface ScriptPrivileges {
  openSpoolFile?(): Promise<number>;
  spawn?(visit: Visit, circumstances: Circumstances, streams: number[]): Promise<ScriptProcess>;
}

/** Gives a promise for a body that is still coming from the client, which settles when it is all in or not wanted. */
function feed(
  { input }: RunningScript,
  body: Spool | RequestBody | undefined,
  { progress }: Supervisor,
): Promise<void> | undefined {
  if (!input || !body) return undefined;
  if (body instanceof Spool) return void body.pour(input, progress);
  const source = body.open();
  const sink = bodySink((piece) => writeTo(input, piece), progress);
  return new Promise((resolve) => {
    source
      .pipe(sink)
      .on('error', ignore)
      .on('close', () => {
        input.end();
        // A script need not read its input, but the client may not read the reply until it has sent all.
        source.unpipe(sink).resume();
        resolve();
      });
  });
}

/** Runs CGI scripts, up to MaxScripts at once. */
export class Scripts {
  started = 0;
  ended = 0;
  privileges: ScriptPrivileges = {};
  readonly #logs: Logs;
  readonly #running = new Set<RunningScript>();
  /** Counts those whose body is still being spooled as well. */
  #places = 0;

  constructor(logs: Logs) {
    this.#logs = logs;
  }

  get running(): number {
    return this.#running.size;
  }

  killAll(): void {
    for (const script of this.#running) script.kill('SIGKILL');
  }

  /** Settles when the reply's body is out; the script may run a little longer. */
  async run(exchange: Exchange, script: ScriptAction, cache: FileCache, sender: Sender | undefined): Promise<void> {
    const { visit, body, writer } = exchange;
    const { maxScripts, timeout } = visit.plan.settings;
    const largestBody = visit.policy.maxBodySize;
    if ((body?.length ?? 0) > largestBody) throw new Refusal(413, 'the body is larger than MaxBodySize');
    if (this.#places >= maxScripts) throw new Refusal(503, `${maxScripts} scripts are running already (MaxScripts)`);
    this.#places += 1;
    const spool =
      body && body.length === undefined ? new Spool(this.privileges.openSpoolFile ?? openSpoolFile) : undefined;
    const release = (): void => {
      this.#places -= 1;
      spool?.release();
    };
    let running: RunningScript;
    try {
      if (body && spool) await spool.fill(body.open(), writer, largestBody, timeout);
      running = await this.#start(exchange, script, spool?.length ?? body?.length);
    } catch (error) {
      release();
      throw error;
    }
    const supervisor = new Supervisor(running, script.path, exchange);
    try {
      const feeding = feed(running, spool ?? body, supervisor);
      await new Relay(exchange, script, running.output, supervisor, cache).run(sender);
      // A reply can be complete before the script has read its input.
      if (feeding && !running.input?.writableEnded && !supervisor.exit) await Promise.race([feeding, running.exited]);
      if (supervisor.fault) throw supervisor.fault;
    } catch (error) {
      supervisor.stop(error instanceof Error ? error : new Error(String(error)));
      throw error;
    } finally {
      void this.#seeOut(running, supervisor, visit, script).finally(release);
    }
  }

  async #seeOut(running: RunningScript, supervisor: Supervisor, visit: Visit, script: ScriptAction): Promise<void> {
    const wasWell = !supervisor.fault;
    await supervisor.finish();
    this.#running.delete(running);
    this.ended += 1;
    if (wasWell && supervisor.fault) this.#logs.error(supervisor.fault.message);
    if (visit.policy.logScripts) this.#logs.error(`${script.path} ${describeExit(supervisor.exit)}`);
  }

  async #start(exchange: Exchange, script: ScriptAction, contentLength: number | undefined): Promise<RunningScript> {
    const { visit, connection } = exchange;
    const { childLog, scriptUser, runScriptsAsOwner } = visit.policy;
    const circumstances = { headers: exchange.headers(), contentLength, tls: connection.tlsVariables?.() ?? {} };
    const spawnAsOther = this.privileges.spawn;
    if ((scriptUser || runScriptsAsOwner) && !spawnAsOther) {
      throw new Refusal(500, `${script.path} must run as another user, which needs StayRoot and a start as root`);
    }
    const errors = childLog ? (await this.#logs.childLog(childLog))() : undefined;
    const hasInput = Boolean(contentLength);
    const start = (streams: number[]): ScriptProcess | Promise<ScriptProcess> =>
      spawnAsOther?.(visit, circumstances, streams) ?? spawnNatively(launchOf(visit, script, circumstances), streams);
    try {
      const running = await (linux
        ? startWithPipes(hasInput, errors, start)
        : startPortably(launchOf(visit, script, circumstances), hasInput, errors));
      this.started += 1;
      if (visit.policy.logScripts) this.#logs.error(`${script.path} started for ${visit.client}`);
      this.#running.add(running);
      return running;
    } catch (error) {
      throw startFailure(script, error);
    }
  }
}
