import threadSource from 'thread:./thread.ts';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import type { Worker } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { ignore, Refusal } from '../support/errors.ts';

const MOST_THREADS = Math.max(1, Math.min(4, availableParallelism() - 1));
const MOST_WAITING = 1024;
const MOST_WAITING_A_CLIENT = 64;
const MOST_LOGINS = 4096;
const LOGIN_MILLISECONDS = 10 * 60 * 1000;
const IDLE_THREAD_MILLISECONDS = 30_000;

interface Job {
  password: string;
  hash: string;
  settle(outcome: Promise<boolean>): void;
}

async function check(thread: Worker, { password, hash }: Job): Promise<boolean> {
  thread.postMessage([password, hash]);
  const [right] = await once(thread, 'message');
  return right === true;
}

/** Checks passwords on a few threads, taking clients in turn, and remembers the right ones. */
export class Verifier {
  readonly #logins = new LRUCache<string, true>({ max: MOST_LOGINS, ttl: LOGIN_MILLISECONDS });
  readonly #pending = new Map<string, Promise<boolean>>();
  readonly #queues = new Map<string, Job[]>();
  readonly #idle = new Map<Worker, NodeJS.Timeout>();
  #busy = 0;
  #secret = '';

  verify(password: string, hash: string, client: string): boolean | Promise<boolean> {
    const crypto = process.getBuiltinModule('node:crypto');
    this.#secret ||= crypto.randomUUID();
    // No password stays in memory.
    const key = crypto.hash('sha256', `${this.#secret}${hash}\0${password}`, 'base64');
    const known = this.#logins.get(key) ?? this.#pending.get(key);
    if (known) return known;
    const queue = this.#queues.get(client) ?? [];
    if (queue.length >= MOST_WAITING_A_CLIENT) throw new Refusal(429, `too many passwords at once from ${client}`);
    if (this.#pending.size >= MOST_WAITING) throw new Refusal(503, 'too many passwords to check at once');
    const outcome = new Promise<boolean>((settle) => queue.push({ password, hash, settle }))
      .then((right) => {
        if (right) this.#logins.set(key, true);
        return right;
      })
      .finally(() => this.#pending.delete(key));
    this.#pending.set(key, outcome);
    this.#queues.set(client, queue);
    if (this.#busy < MOST_THREADS) void this.#work();
    return outcome;
  }

  #nextJob(): Job | undefined {
    for (const [client, queue] of this.#queues) {
      this.#queues.delete(client);
      if (queue.length > 1) this.#queues.set(client, queue);
      return queue.shift();
    }
    return undefined;
  }

  #takeThread(): Worker {
    for (const [thread, timer] of this.#idle) {
      clearTimeout(timer);
      this.#idle.delete(thread);
      return thread;
    }
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    const thread = new Worker(threadSource, { eval: true, execArgv: [] }).on('error', ignore);
    thread.unref();
    return thread;
  }

  async #run(job: Job): Promise<boolean> {
    const thread = this.#takeThread();
    const right = await check(thread, job);
    const retire = (): void => {
      this.#idle.delete(thread);
      void thread.terminate();
    };
    this.#idle.set(thread, setTimeout(retire, IDLE_THREAD_MILLISECONDS).unref());
    return right;
  }

  async #work(): Promise<void> {
    this.#busy += 1;
    for (let job = this.#nextJob(); job; job = this.#nextJob()) {
      const outcome = this.#run(job);
      job.settle(outcome);
      await outcome.catch(ignore);
    }
    this.#busy -= 1;
  }
}
