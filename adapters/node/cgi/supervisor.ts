import type { Exchange } from '../exchange/exchange.ts';
import type { FileCache } from '../files/cache.ts';
import { CLIENT_GONE, ignore, Refusal } from '../support/errors.ts';
import type { Exit, RunningScript } from './launch.ts';
import type { OutputSource } from './relay.ts';
import { within } from './within.ts';

/** Between asking a script to end and making it. */
const KILL_MILLISECONDS = 2000;
/** Under KillScripts, a client that has stopped sending counts as gone after this much silence. */
const HALF_CLOSED_MILLISECONDS = 2000;
const DISCARD_MILLISECONDS = 1000;
const MOST_BYTES_DISCARDED = 1024 * 1024;
/** A script's output ends a moment before it does. */
const EXIT_MILLISECONDS = 50;
const BROKEN_EXIT_MILLISECONDS = 500;
/** A script that has only just answered is most likely about to end by itself. */
const EVICTION_MILLISECONDS = 100;

export function describeExit(exit: Exit | undefined): string {
  if (!exit) return 'is still running';
  if (exit.signal) return `was ended by ${exit.signal}`;
  return exit.code === null ? 'has ended with an unknown status' : `exited with status ${exit.code}`;
}

export interface SupervisorOptions {
  name: string;
  bodyType: string | undefined;
  cache: FileCache;
  report(message: string): void;
}

/** Follows one script from its start to its end: its output, its time limits, and what happens when its client leaves. */
export class Supervisor implements OutputSource {
  readonly name: string;
  readonly bodyType: string | undefined;
  readonly report: (message: string) => void;
  /** Why the reply was given up. */
  fault: Error | undefined = undefined;
  exit: Exit | undefined = undefined;
  waitingForClient = false;
  /** Its reply is out, or has been given up. */
  isAnswered = false;
  /** Its place is promised to another request, or it has been told to end. */
  isEnding = false;
  /** Hears when the reply is given up. */
  onFault: (() => void) | undefined = undefined;
  readonly #script: RunningScript;
  readonly #exchange: Exchange;
  readonly #cache: FileCache;
  #silence: NodeJS.Timeout | undefined = undefined;
  #deadline: NodeJS.Timeout | undefined = undefined;
  #reading: Promise<Buffer | undefined> | undefined = undefined;
  #interrupt: ((fault: Error) => void) | undefined = undefined;
  #isKilled = false;
  #isOver = false;
  #onOver: (() => void) | undefined = undefined;

  constructor(script: RunningScript, exchange: Exchange, { name, bodyType, cache, report }: SupervisorOptions) {
    this.name = name;
    this.bodyType = bodyType;
    this.report = report;
    this.#script = script;
    this.#exchange = exchange;
    this.#cache = cache;
    const { writer, visit } = exchange;
    const { scriptTimeLimit } = visit.policy;
    if (scriptTimeLimit > 0) {
      const message = `${name} ran for longer than ${scriptTimeLimit} s (ScriptTimeLimit), and was ended`;
      this.#deadline = setTimeout(() => this.#end(new Refusal(504, message)), scriptTimeLimit * 1000);
    }
    this.#allowSilence(visit.plan.settings.scriptTimeout * 1000);
    writer.onLeave = () => {
      if (writer.gone) this.giveUp(CLIENT_GONE);
      else if (writer.halfClosed && this.endsWithClient) this.#allowSilence(HALF_CLOSED_MILLISECONDS);
    };
    writer.onLeave();
    void script.exited.then((exit) => {
      this.exit = exit;
      if (this.#isKilled) script.kill('SIGKILL');
    });
  }

  get endsWithClient(): boolean {
    return this.#exchange.visit.policy.killScripts;
  }

  /** TCP cannot tell a client that has closed from one that has only stopped sending, until something is sent. */
  get mayLackClient(): boolean {
    return this.isAnswered || this.#exchange.writer.halfClosed;
  }

  readonly progress = (): void => {
    if (!this.isAnswered) this.#silence?.refresh();
  };

  async read(): Promise<Buffer | undefined> {
    if (this.fault) throw this.fault;
    this.progress();
    const piece = await new Promise<Buffer | undefined>((resolve, reject) => {
      this.#interrupt = reject;
      this.#reading = this.#script.output.read();
      this.#reading.then(resolve, reject);
    });
    if (piece) this.#reading = undefined;
    // Whatever the script has written to disk by now, the client may ask for next.
    this.#cache.expire();
    return piece;
  }

  async broken(what: string): Promise<Error> {
    const exit = await this.#awaitExit(BROKEN_EXIT_MILLISECONDS);
    return new Refusal(502, `${this.name} ${what}, and ${describeExit(exit)}`);
  }

  async isWhole(): Promise<boolean> {
    const exit = await this.#awaitExit(EXIT_MILLISECONDS);
    this.#cache.expire();
    return !exit?.signal;
  }

  /** Gives up the reply. The script works on, unless KillScripts says otherwise. */
  giveUp(fault: Error): void {
    if (this.endsWithClient) this.#end(fault);
    else this.#fail(fault);
  }

  kill(): void {
    this.#script.kill('SIGKILL');
  }

  /** Ends the script to make room for another. Tells whether it has gone. */
  async evict(): Promise<boolean> {
    this.isEnding = true;
    const over = new Promise<boolean>((resolve) => {
      this.#onOver = () => resolve(true);
    });
    if (await within(over, EVICTION_MILLISECONDS, false)) return true;
    const { maxScripts } = this.#exchange.visit.plan.settings;
    const why = `it was the oldest without a client when ${maxScripts} were running (MaxScripts)`;
    this.#end(new Refusal(503, `${this.name} was ended: ${why}`));
    return within(over, KILL_MILLISECONDS * 2, false);
  }

  /** After the reply. Settles when the script has ended, and the children that share its output have too. */
  async finish(): Promise<void> {
    const { input, exited } = this.#script;
    const { writer, visit } = this.#exchange;
    writer.onLeave = undefined;
    this.waitingForClient = false;
    this.isAnswered = true;
    this.#allowSilence(visit.plan.settings.scriptTimeout * 1000);
    await this.#discardOutput();
    await exited;
    this.#isOver = true;
    input?.destroy();
    clearTimeout(this.#silence);
    clearTimeout(this.#deadline);
    this.#onOver?.();
  }

  #fail(fault: Error): void {
    if (this.fault || this.#isOver) return;
    this.fault = fault;
    this.#interrupt?.(fault);
    this.onFault?.();
  }

  #end(fault: Error): void {
    if (this.#isKilled || this.#isOver) return;
    this.#isKilled = this.isEnding = true;
    // Only the first fault of a reply under way reaches the log through the request.
    if ((this.isAnswered || this.fault) && fault !== this.fault && fault !== CLIENT_GONE) this.report(fault.message);
    this.#fail(fault);
    this.#script.kill(this.exit ? 'SIGKILL' : 'SIGTERM');
    this.#script.output.close();
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => this.exit ?? this.kill(), KILL_MILLISECONDS);
  }

  #awaitExit(milliseconds: number): Exit | Promise<Exit | undefined> {
    return this.exit ?? within(this.#script.exited, milliseconds, undefined);
  }

  /**
   * A few last words must not cost a script its life, but one that prints on for nobody finds its output closed.
   * Its first burst may be just the head, printed after the client left, so only a later one starts the timer.
   */
  async #discardOutput(): Promise<void> {
    const { output } = this.#script;
    let timer: NodeJS.Timeout | undefined;
    let firstOutput: number | undefined;
    let bytes = 0;
    for (let reading = this.#reading ?? output.read(); ; reading = output.read()) {
      bytes += (await reading.catch(ignore))?.length ?? Number.POSITIVE_INFINITY;
      if (bytes >= MOST_BYTES_DISCARDED) break;
      firstOutput ??= performance.now();
      const isLater = performance.now() - firstOutput >= DISCARD_MILLISECONDS;
      if (isLater) timer ??= setTimeout(() => output.close(), DISCARD_MILLISECONDS);
    }
    clearTimeout(timer);
    output.close();
  }

  #allowSilence(milliseconds: number): void {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#fellSilent(), milliseconds);
  }

  #fellSilent(): void {
    const { writer, visit } = this.#exchange;
    const limit = `ScriptTimeout (${visit.plan.settings.scriptTimeout} s)`;
    const fate = this.endsWithClient ? 'was ended' : 'goes on without its client';
    if (this.waitingForClient) this.#silence?.refresh();
    else if (!this.isAnswered) {
      const silent = new Refusal(504, `${this.name} neither read nor printed for ${limit}, and ${fate}`);
      this.giveUp(writer.halfClosed && this.endsWithClient ? CLIENT_GONE : silent);
    } else if (this.endsWithClient) this.#end(new Refusal(504, `${this.name} outlived its reply by ${limit}`));
    else this.#script.output.close();
  }
}
