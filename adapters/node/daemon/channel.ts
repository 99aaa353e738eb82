import type { ChildProcess } from 'node:child_process';
import { closeSync } from 'node:fs';
import { messageOf } from '../../../storage/storage.ts';
import { ignore, Refusal } from '../support/errors.ts';
import { receiveDescriptors, sendDescriptors } from '../system/passing.ts';

/** Calls by name: what each takes and gives. */
export type Protocol = Record<string, [argument: unknown, result: unknown]>;

/** A result that is an open file. The channel closes it on the side that answers. */
export class Descriptor {
  readonly number: number;

  constructor(number: number) {
    this.number = number;
  }
}

/** `descriptors` are closed when the answer has been given. */
export type Answers<Calls extends Protocol> = {
  [Name in keyof Calls]?: (argument: Calls[Name][0], descriptors: number[]) => Calls[Name][1] | Promise<Calls[Name][1]>;
};

interface Message {
  id: number;
  /** Absent in an answer. */
  name?: string;
  value?: unknown;
  failure?: { message: string; status?: number | undefined };
  /** Descriptors went through the socket pair just before this message. */
  passed?: boolean;
}

const GONE = 'the other server process has ended';

/** Calls between a parent and its child, over Node's own channel, with descriptors through a socket pair beside it. */
export class Channel<Theirs extends Protocol, Ours extends Protocol> {
  answers: Answers<Ours> = {};
  readonly #peer: ChildProcess | NodeJS.Process;
  readonly #waiting = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  #socketPair: number | undefined;
  #lastId = 0;

  constructor(peer: ChildProcess | NodeJS.Process, socketPair: number | undefined) {
    this.#peer = peer;
    this.#socketPair = socketPair;
    peer.on('message', (message: Message) => void this.#received(message).catch(ignore));
    peer.on('disconnect', () => {
      for (const { reject } of this.#waiting.values()) reject(new Refusal(503, GONE));
      this.#waiting.clear();
      if (this.#socketPair !== undefined) closeSync(this.#socketPair);
      this.#socketPair = undefined;
    });
  }

  call<Name extends keyof Theirs & string>(
    name: Name,
    value: Theirs[Name][0],
    descriptors: number[] = [],
  ): Promise<Theirs[Name][1]> {
    return new Promise((resolve, reject) => {
      if (!this.#peer.connected) throw new Refusal(503, GONE);
      this.#send({ id: ++this.#lastId, name, value }, descriptors);
      this.#waiting.set(this.#lastId, { resolve, reject });
    });
  }

  #send(message: Message, descriptors: number[]): void {
    const passed = descriptors.length > 0;
    if (passed) sendDescriptors(this.#socketPair ?? -1, descriptors);
    this.#peer.send?.({ ...message, passed }, undefined, undefined, ignore);
  }

  async #received({ id, name, value, failure, passed }: Message): Promise<void> {
    const descriptors = passed && this.#socketPair !== undefined ? receiveDescriptors(this.#socketPair) : [];
    if (name !== undefined) return this.#answer(id, name, value, descriptors);
    const waiting = this.#waiting.get(id);
    this.#waiting.delete(id);
    const [descriptor] = descriptors;
    if (failure)
      waiting?.reject(failure.status ? new Refusal(failure.status, failure.message) : new Error(failure.message));
    else if (!passed) waiting?.resolve(value);
    else if (descriptor === undefined) waiting?.reject(new Refusal(503, 'too many open files'));
    else waiting?.resolve(new Descriptor(descriptor));
  }

  async #answer(id: number, name: string, argument: unknown, descriptors: number[]): Promise<void> {
    try {
      const answer = Object.hasOwn(this.answers, name) ? this.answers[name] : undefined;
      if (!answer) throw new Error(`this process does not answer "${name}"`);
      const value = await answer(argument, descriptors);
      if (value instanceof Descriptor) descriptors.push(value.number);
      this.#send(
        value instanceof Descriptor ? { id } : { id, value },
        value instanceof Descriptor ? [value.number] : [],
      );
    } catch (error) {
      this.#send(
        { id, failure: { message: messageOf(error), status: error instanceof Refusal ? error.status : undefined } },
        [],
      );
    } finally {
      for (const descriptor of descriptors) closeSync(descriptor);
    }
  }
}
