import { setMaxListeners } from 'node:events';
import { settingsOf } from '../../../core/config/defaults.ts';
import type { Config } from '../../../core/config/model.ts';
import { formatMoment } from '../../../core/response/statistics.ts';
import { messageOf } from '../../../storage/storage.ts';
import { ignore } from '../support/errors.ts';
import { Accounts } from './accounts.ts';
import { Authority, documentOf, Problem, retryTimeOf } from './authority.ts';
import { automaticHosts, challengeTypes } from './hosts.ts';
import { HttpsClient, Unreachable } from './https-client.ts';
import { lookupForJail } from './jailed-lookup.ts';
import { type Applicant, completeOrder, placeOrder } from './order.ts';
import type { Account, Backoff, Certificate, CertificateStore, Change, HostRecord } from './records.ts';
import { afterFailure, attemptTimeOf, beforeAttempt, type Failure, newCertificate, withAdvice } from './schedule.ts';
import { renewalIdOf } from './x509.ts';

const MOST_AT_ONCE = 8;
/** Timers stand still while a machine sleeps, and do not follow a clock that is set. */
const LONGEST_SLEEP_MILLISECONDS = 60_000;

/** This process's own copy of what is stored. */
export interface KnownCertificates {
  readonly account: Account | undefined;
  readonly records: ReadonlyMap<string, HostRecord>;
  apply(change: Change): void;
}

function failureOf(error: unknown, wasOrdered: boolean): Failure {
  const isDown = error instanceof Unreachable || (error instanceof Problem && error.status >= 500);
  const retryAt = error instanceof Problem ? error.retryAt : undefined;
  return { reason: messageOf(error), isOutage: isDown && !wasOrdered, retryAt };
}

/** Keeps each automatic host supplied with a certificate. One process of a daemon runs it. */
export class Renewals {
  readonly #known: KnownCertificates;
  readonly #store: CertificateStore;
  readonly #report: (message: string) => void;
  readonly #client: HttpsClient;
  readonly #authority: Authority;
  readonly #accounts: Accounts;
  readonly #stopping = new AbortController();
  readonly #busy = new Set<string>();
  /** Hosts whose newest record is only in memory. */
  readonly #unsaved = new Set<string>();
  #config: Config;
  #isFollowing = false;
  #timer: NodeJS.Timeout | undefined = undefined;

  /** Before any chroot. */
  constructor(config: Config, known: KnownCertificates, store: CertificateStore, report: (message: string) => void) {
    const { acmeDirectory, rootDirectory } = settingsOf(config);
    this.#config = config;
    this.#known = known;
    this.#store = store;
    this.#report = report;
    this.#client = new HttpsClient(rootDirectory ? lookupForJail() : undefined);
    this.#authority = new Authority(acmeDirectory, this.#client);
    this.#accounts = new Accounts(this.#authority, known.account, (account) =>
      this.#change({ kind: 'account', account }),
    );
    setMaxListeners(MOST_AT_ONCE, this.#stopping.signal);
  }

  /** Starts, or takes a reloaded config. A reload is the operator's word that a fault may have been mended. */
  follow(config: Config): void {
    this.#config = config;
    for (const host of automaticHosts(config)) {
      const record = this.#recordOf(host);
      const { backoff } = record;
      if (!backoff || this.#busy.has(host) || backoff.nextAttempt <= Date.now()) continue;
      if (this.#isFollowing && !backoff.isImposed) {
        this.#known.apply({ kind: 'record', host, record: { ...record, backoff: { ...backoff, nextAttempt: 0 } } });
      } else this.#reportFailure(host, backoff);
    }
    this.#isFollowing = true;
    this.#startWhatIsDue();
  }

  stop(): void {
    this.#stopping.abort();
    clearTimeout(this.#timer);
    this.#client.close();
  }

  #recordOf(host: string): HostRecord {
    return this.#known.records.get(host) ?? {};
  }

  #startWhatIsDue(): void {
    if (this.#stopping.signal.aborted) return;
    const now = Date.now();
    const idle = [...automaticHosts(this.#config)].filter((host) => !this.#busy.has(host));
    const failuresOf = (host: string): number => this.#recordOf(host).backoff?.failures ?? 0;
    let wakeAt = now + LONGEST_SLEEP_MILLISECONDS;
    for (const host of idle.sort((left, right) => failuresOf(left) - failuresOf(right))) {
      if (this.#busy.size === MOST_AT_ONCE) break;
      const record = this.#recordOf(host);
      const [attemptAt, askAt] = [attemptTimeOf(record, now), record.certificate?.askAt ?? Number.POSITIVE_INFINITY];
      if (attemptAt <= now) this.#run(host, () => this.#attempt(host, record));
      else if (askAt <= now) this.#run(host, () => this.#askForAdvice(host, record));
      else wakeAt = Math.min(wakeAt, attemptAt, askAt);
    }
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#wake(), wakeAt - now).unref();
  }

  #wake(): void {
    for (const host of automaticHosts(this.#config)) {
      if (this.#unsaved.has(host) && !this.#busy.has(host)) void this.#save(host, this.#recordOf(host));
    }
    this.#startWhatIsDue();
  }

  #run(host: string, task: () => Promise<void>): void {
    this.#busy.add(host);
    void task().finally(() => {
      this.#busy.delete(host);
      this.#startWhatIsDue();
    });
  }

  async #change(change: Change): Promise<void> {
    this.#stopping.signal.throwIfAborted();
    this.#known.apply(change);
    await this.#store.write(change);
  }

  /** Gives the reason if it fails. The record is in use all the same, and is written again later. */
  async #save(host: string, record: HostRecord): Promise<string | undefined> {
    try {
      await this.#change({ kind: 'record', host, record });
      this.#unsaved.delete(host);
      return undefined;
    } catch (error) {
      this.#unsaved.add(host);
      return messageOf(error);
    }
  }

  async #attempt(host: string, record: HostRecord): Promise<void> {
    const outcome = await this.#obtain(host, record);
    if (this.#stopping.signal.aborted) return;
    if ('pem' in outcome) {
      const fault = await this.#save(host, { certificate: outcome });
      const verb = record.certificate ? 'renewed' : 'obtained';
      this.#report(`certificate for ${host}: ${verb}, valid until ${formatMoment(outcome.notAfter)}`);
      if (fault) this.#report(`certificate for ${host}: in use, but a restart would lose it: ${fault}`);
    } else {
      const backoff = afterFailure(record, outcome, Date.now());
      await this.#save(host, { ...record, backoff });
      this.#reportFailure(host, backoff);
    }
  }

  async #obtain(host: string, record: HostRecord): Promise<Certificate | Failure> {
    // Nothing is ordered that could not be kept, or that a crash would leave uncounted.
    const fault = await this.#save(host, { ...record, backoff: beforeAttempt(record, Date.now()) });
    if (fault) return { reason: fault, isOutage: true, retryAt: undefined };
    let wasOrdered = false;
    try {
      const replaces = record.certificate && renewalIdOf(record.certificate.pem);
      const { applicant, url } = await this.#accounts.use(settingsOf(this.#config).acmeEmail, async (account) => {
        const applicant = this.#applicant(host, account, record.backoff?.orders ?? 0);
        return { applicant, url: await placeOrder(applicant, replaces) };
      });
      wasOrdered = true;
      return newCertificate(await completeOrder(applicant, url), Date.now());
    } catch (error) {
      return failureOf(error, wasOrdered);
    }
  }

  /** The challenges take turns, since a firewall may let only one of them through. */
  #applicant(host: string, account: Account, failedOrders: number): Applicant {
    const types = challengeTypes(this.#config);
    return {
      authority: this.#authority,
      account,
      host,
      types: failedOrders % 2 === 0 ? types : types.toReversed(),
      present: (challenge) => this.#change({ kind: 'challenge', host, challenge }),
      stopping: this.#stopping.signal,
    };
  }

  /** Without advice, for whatever reason, the time that is set stands. */
  async #askForAdvice(host: string, record: HostRecord): Promise<void> {
    if (!record.certificate) return;
    const advice = await this.#readAdvice(record.certificate).catch(ignore);
    await this.#save(host, {
      ...record,
      certificate: withAdvice(record.certificate, advice ?? {}, Date.now(), Math.random()),
    });
  }

  async #readAdvice({ pem }: Certificate): Promise<Parameters<typeof withAdvice>[1]> {
    const [{ renewalInfo }, id] = [await this.#authority.directory(), renewalIdOf(pem)];
    if (!renewalInfo || !id) return {};
    const reply = await this.#authority.get(`${renewalInfo.replace(/\/$/, '')}/${id}`);
    const { suggestedWindow } = documentOf<{ suggestedWindow: { start: string; end: string } }>(reply);
    const window = { start: Date.parse(suggestedWindow?.start ?? ''), end: Date.parse(suggestedWindow?.end ?? '') };
    return window.start < window.end ? { window, retryAt: retryTimeOf(reply) } : {};
  }

  #reportFailure(host: string, { reason, nextAttempt }: Backoff): void {
    const expiry = this.#recordOf(host).certificate?.notAfter;
    const left = expiry
      ? `; the old one ${expiry > Date.now() ? 'expires' : 'expired'} at ${formatMoment(expiry)}`
      : '';
    const cause = reason || 'the server stopped during the last attempt';
    this.#report(`certificate for ${host}: ${cause}${left}; next attempt at ${formatMoment(nextAttempt)}`);
  }
}
