import { parseScriptHead, type ScriptHead, scriptHeaders } from '../../../core/gateway/head.ts';
import type { Sender } from '../../../core/limits/throttles.ts';
import { phraseOf } from '../../../core/response/phrases.ts';
import type { ScriptAction } from '../../../core/routing/action.ts';
import { nameOf } from '../../../core/text/paths.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { FileCache } from '../files/cache.ts';
import { Refusal } from '../support/errors.ts';
import type { Exit, ScriptOutput } from './launch.ts';
import type { Supervisor } from './supervisor.ts';

/** A script's output ends a moment before it does. */
const EXIT_MILLISECONDS = 50;
const BROKEN_EXIT_MILLISECONDS = 500;
const RAW_STATUS = /^HTTP\/\d\.\d +([1-5]\d\d)/;

export function describeExit(exit: Exit | undefined): string {
  if (!exit) return 'is still running';
  return exit.signal ? `was ended by ${exit.signal}` : `exited with status ${exit.code}`;
}

/** Turns one script's output into the reply. */
export class Relay {
  readonly #exchange: Exchange;
  readonly #script: ScriptAction;
  readonly #output: ScriptOutput;
  readonly #supervisor: Supervisor;
  readonly #cache: FileCache;

  constructor(
    exchange: Exchange,
    script: ScriptAction,
    output: ScriptOutput,
    supervisor: Supervisor,
    cache: FileCache,
  ) {
    this.#exchange = exchange;
    this.#script = script;
    this.#output = output;
    this.#supervisor = supervisor;
    this.#cache = cache;
  }

  async run(sender: Sender | undefined): Promise<void> {
    const { writer } = this.#exchange;
    let piece: Buffer | undefined = await this.#beginReply();
    let left = writer.takesBody ? (writer.contentLength ?? Number.POSITIVE_INFINITY) : 0;
    for (; piece && left > 0; piece = await this.#read()) {
      const part = piece.length > left ? piece.subarray(0, left) : piece;
      const sending = part.length > 0 ? writer.write(part) : writer.flush();
      left -= part.length;
      sender?.count(part.length, performance.now());
      this.#supervisor.waitingForClient = true;
      await sending;
      this.#supervisor.waitingForClient = false;
      if (left === 0) break;
    }
    if (left === 0) return;
    if (writer.contentLength !== undefined)
      throw await this.#broken(`printed ${left} bytes less than its Content-Length`);
    // The client must not take the output of a crashed script for a whole reply.
    if ((await this.#supervisor.awaitExit(EXIT_MILLISECONDS))?.signal)
      throw await this.#broken('did not finish its reply');
    this.#cache.expire();
  }

  async #read(): Promise<Buffer | undefined> {
    this.#supervisor.progress();
    const piece = await this.#output.read();
    // Whatever the script has written to disk by now, the client may ask for next.
    this.#cache.expire();
    if (this.#supervisor.fault) throw this.#supervisor.fault;
    return piece;
  }

  async #broken(what: string): Promise<Refusal> {
    const exit = await this.#supervisor.awaitExit(BROKEN_EXIT_MILLISECONDS);
    return new Refusal(502, `${this.#script.path} ${what}, and ${describeExit(exit)}`);
  }

  #begin(head: ScriptHead): void {
    const { writer, visit } = this.#exchange;
    writer.begin(head.status, scriptHeaders(visit, head), head.phrase || phraseOf(head.status));
  }

  /** Gives the part of the body that came with the head. */
  async #beginReply(): Promise<Buffer | undefined> {
    const { bodyType, path } = this.#script;
    const { writer, visit } = this.#exchange;
    if (bodyType) {
      const piece = await this.#read();
      if (!piece) throw await this.#broken('printed nothing');
      this.#begin({
        status: 200,
        phrase: '',
        headers: [['Content-Type', bodyType]],
        contentLength: undefined,
        size: 0,
      });
      return piece;
    }
    for (let text = ''; ; ) {
      const piece = await this.#read();
      if (!piece) throw await this.#broken(text ? 'printed no blank line after its headers' : 'printed nothing');
      const before = text.length;
      text += piece.toString('latin1');
      const rawStatus = nameOf(path).startsWith('nph-') ? RAW_STATUS.exec(text)?.[1] : undefined;
      if (rawStatus && writer.beginRaw(Number(rawStatus))) return Buffer.from(text, 'latin1');
      const head = parseScriptHead(text, visit.plan.settings.numHeaders);
      if (typeof head === 'string') throw await this.#broken(`printed ${head}`);
      if (!head) continue;
      this.#begin(head);
      return piece.subarray(head.size - before);
    }
  }
}
