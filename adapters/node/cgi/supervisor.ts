import type { Exchange } from '../exchange/exchange.ts';
import { CLIENT_GONE, ignore, Refusal } from '../support/errors.ts';
import type { Exit, RunningScript } from './launch.ts';

/** Between asking a script to end and making it. */
const KILL_MILLISECONDS = 2000;
/** A client that has stopped sending has most likely left, though it may be waiting. */
const HALF_CLOSED_MILLISECONDS = 2000;
const DISCARD_MILLISECONDS = 1000;
const MOST_BYTES_DISCARDED = 1024 * 1024;

/** Keeps one script within its time limits, and ends it when its client leaves. */
export class Supervisor {
  /** Why the script was ended. */
  fault: Error | undefined = undefined;
  exit: Exit | undefined = undefined;
  /** While set, it is the client that holds things up, and its own timeout runs. */
  waitingForClient = false;
  readonly #script: RunningScript;
  readonly #name: string;
  readonly #exchange: Exchange;
  #silence: NodeJS.Timeout | undefined = undefined;
  #deadline: NodeJS.Timeout | undefined = undefined;
  #answered = false;
  #isOver = false;

  constructor(script: RunningScript, name: string, exchange: Exchange) {
    this.#script = script;
    this.#name = name;
    this.#exchange = exchange;
    const { writer, visit } = exchange;
    const { scriptTimeLimit } = visit.policy;
    if (scriptTimeLimit > 0) {
      const overdue = (): void => this.stop(new Refusal(504, `${name} ran for longer than ${scriptTimeLimit} s`));
      this.#deadline = setTimeout(overdue, scriptTimeLimit * 1000);
    }
    this.#allowSilence(visit.plan.settings.scriptTimeout * 1000);
    writer.onLeave = () => {
      if (writer.gone) this.stop(CLIENT_GONE);
      else if (writer.halfClosed) this.#allowSilence(HALF_CLOSED_MILLISECONDS);
    };
    writer.onLeave();
    void script.exited.then((exit) => {
      this.exit = exit;
      if (this.fault) script.kill('SIGKILL');
    });
  }

  readonly progress = (): void => {
    if (!this.#answered) this.#silence?.refresh();
  };

  stop(fault: Error): void {
    if (this.fault || this.#isOver) return;
    this.fault = fault;
    this.#script.kill(this.exit ? 'SIGKILL' : 'SIGTERM');
    this.#script.output.close();
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => this.exit ?? this.#script.kill('SIGKILL'), KILL_MILLISECONDS);
  }

  /** The exit, if it comes within this time. */
  async awaitExit(milliseconds: number): Promise<Exit | undefined> {
    if (this.exit) return this.exit;
    let timer: NodeJS.Timeout | undefined;
    await new Promise((resolve) => {
      timer = setTimeout(resolve, milliseconds);
      void this.#script.exited.then(resolve);
    });
    clearTimeout(timer);
    return this.exit;
  }

  /** After the reply, the script has one ScriptTimeout to end. */
  async finish(): Promise<void> {
    const { input, exited } = this.#script;
    const { writer, visit } = this.#exchange;
    writer.onLeave = undefined;
    this.waitingForClient = false;
    this.#answered = true;
    if (writer.halfClosed) this.#allowSilence(visit.plan.settings.scriptTimeout * 1000);
    await this.#discardOutput();
    await exited;
    this.#isOver = true;
    input?.destroy();
    clearTimeout(this.#silence);
    clearTimeout(this.#deadline);
  }

  /** A script that goes on printing for nobody, as after HEAD, finds its output closed. */
  async #discardOutput(): Promise<void> {
    const { output } = this.#script;
    const deadline = performance.now() + DISCARD_MILLISECONDS;
    for (let bytes = 0; bytes < MOST_BYTES_DISCARDED && performance.now() < deadline; ) {
      bytes += (await output.read().catch(ignore))?.length ?? Number.POSITIVE_INFINITY;
    }
    output.close();
  }

  #allowSilence(milliseconds: number): void {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#fellSilent(), milliseconds);
  }

  #fellSilent(): void {
    const { writer, visit } = this.#exchange;
    const limit = `ScriptTimeout (${visit.plan.settings.scriptTimeout} s)`;
    if (this.waitingForClient) this.#silence?.refresh();
    else if (this.#answered) this.stop(new Refusal(504, `${this.#name} outlived its reply by ${limit}`));
    else if (writer.halfClosed) this.stop(CLIENT_GONE);
    else this.stop(new Refusal(504, `${this.#name} neither read nor printed for ${limit}, and was ended`));
  }
}
