import { setImmediate as nextTurn } from 'node:timers/promises';
import type { KeyPair, ServerSettings } from '../../../core/config/model.ts';
import { selectSite } from '../../../core/routing/mounts.ts';
import type { Plan } from '../../../core/routing/plan.ts';
import { Visit } from '../../../core/routing/visit.ts';
import { ACME_PROTOCOL, type IssuedCertificates } from '../certificates/issued.ts';
import { type KeyRing, SELF_SIGNED } from '../certificates/key-ring.ts';
import { findOpenSsl } from '../system/openssl.ts';
import { NativeTlsAcceptor } from '../transport/native-tls.ts';
import { PortableTlsAcceptor } from '../transport/portable-tls.ts';
import type { TlsAcceptor, TlsAcceptorOptions } from '../transport/tls-acceptor.ts';
import type { Peer } from '../transport/transport.ts';
import { ticketKeys, ticketPeriod } from './ticket-keys.ts';

const PAIRS_A_TURN = 16;
const HTTP1 = ['http/1.1', 'http/1.0'];

/** For `check` and the status page. */
export function describeTlsPath(): string {
  const library = findOpenSsl();
  return typeof library === 'string' ? `node:tls (${library})` : `OpenSSL ${process.versions.openssl}, called directly`;
}

function makeAcceptor(options: TlsAcceptorOptions): TlsAcceptor {
  const library = findOpenSsl();
  return typeof library === 'string' ? new PortableTlsAcceptor(options) : new NativeTlsAcceptor(library, options);
}

interface Certified {
  acceptor: TlsAcceptor;
  chain: string;
  /** Of the ticket keys that the acceptor has. */
  period: number;
}

/** The certificates of one Server, as one version of the config and its keys has them. It owns them until `free`. */
export class TlsServer {
  /** In the order that the server prefers. */
  readonly protocols: string[];
  readonly #plan: Plan;
  readonly #server: number;
  readonly #settings: ServerSettings;
  #authorities = '';
  readonly #issued: IssuedCertificates | undefined;
  readonly #byFiles = new Map<string, Certified>();
  readonly #byIssuedName = new Map<string, Certified>();
  #fallback: Certified | undefined = undefined;

  constructor(plan: Plan, server: number, settings: ServerSettings, issued?: IssuedCertificates) {
    this.protocols = settings.http2 ? ['h2', ...HTTP1] : HTTP1;
    this.#plan = plan;
    this.#server = server;
    this.#settings = settings;
    this.#issued = settings.autoCertificate ? issued : undefined;
  }

  /** Thousands of certificates take seconds, so requests get their turn in between. */
  async load(ring: KeyRing): Promise<void> {
    const settings = this.#settings;
    const pairs = (this.#plan.config.servers[this.#server]?.sites ?? []).flatMap(
      ({ certificate, certificateKey = '' }) => (certificate ? [{ certificate, certificateKey }] : []),
    );
    const own = settings.certificate || settings.selfSigned ? settings : undefined;
    const fallback = own ?? (settings.autoCertificate ? undefined : pairs[0]);
    this.#authorities = ring[settings.clientAuthorities] ?? '';
    this.#fallback = fallback && this.#loadPair(fallback, ring);
    for (const [index, pair] of pairs.entries()) {
      this.#loadPair(pair, ring);
      if (index % PAIRS_A_TURN === PAIRS_A_TURN - 1) await nextTurn();
    }
  }

  /** A name chooses its Virtual as the Host header would. Undefined if there is no certificate to show. */
  acceptorFor(name: string, peer: Peer): TlsAcceptor | undefined {
    const certified = (name && (this.#ofVirtual(name, peer) ?? this.#ofAuthority(name))) || this.#fallback;
    if (certified && certified.period !== ticketPeriod()) {
      certified.period = ticketPeriod();
      certified.acceptor.setTicketKeys(ticketKeys());
    }
    return certified?.acceptor;
  }

  /** For one handshake of a certificate authority that checks the name. The caller frees it. */
  challengeFor(name: string): TlsAcceptor | undefined {
    const pem = this.#issued?.challengeFor(name);
    if (!pem) return undefined;
    const unverified = {
      authorities: '',
      verifyClient: 'off',
      sessionContext: 'challenge',
      sessionSeconds: 0,
    } as const;
    return makeAcceptor({ chain: pem, key: pem, ...unverified, protocols: [ACME_PROTOCOL] });
  }

  free(): void {
    for (const known of [this.#byFiles, this.#byIssuedName]) {
      for (const { acceptor } of known.values()) acceptor.free();
      known.clear();
    }
  }

  #ofVirtual(name: string, { localAddress }: Peer): Certified | undefined {
    const request = { method: '', target: '', version: '', headers: new Map(), secure: true, server: this.#server };
    const visit = new Visit({ ...request, remoteAddress: '', remotePort: 0, localAddress, localPort: 0 }, this.#plan);
    visit.host = name;
    const site = selectSite(visit);
    return site?.certificate ? this.#byFiles.get(`${site.certificate}\n${site.certificateKey}`) : undefined;
  }

  #ofAuthority(name: string): Certified | undefined {
    const pem = this.#issued?.certificateFor(name);
    const known = this.#byIssuedName.get(name);
    if (!pem || known?.chain === pem) return pem ? known : undefined;
    const renewed = this.#certify(pem, pem, name);
    known?.acceptor.free();
    this.#byIssuedName.set(name, renewed);
    return renewed;
  }

  #loadPair({ certificate, certificateKey }: KeyPair, ring: KeyRing): Certified {
    const files = `${certificate}\n${certificateKey}`;
    const [chain = '', key = ''] = [certificate, certificateKey || certificate].map(
      (path) => ring[path || SELF_SIGNED],
    );
    try {
      const certified = this.#byFiles.get(files) ?? this.#certify(chain, key, files);
      this.#byFiles.set(files, certified);
      return certified;
    } catch (error) {
      const cause = error instanceof Error ? ('reason' in error ? error.reason : error.message) : error;
      throw new Error(`cannot use the certificate ${certificate} with its key: ${cause}`);
    }
  }

  #certify(chain: string, key: string, identity: string): Certified {
    const { port, verifyClient, sessionResumption, sessionTimeout } = this.#settings;
    const authorities = this.#authorities;
    // A ticket outlives a reload, but not a change in who is let in, and it is no good for another certificate.
    const sessionContext = process
      .getBuiltinModule('node:crypto')
      .createHash('sha256')
      .update(JSON.stringify([port, identity, verifyClient, authorities]))
      .digest('base64')
      .slice(0, 32);
    const sessionSeconds = sessionResumption ? sessionTimeout : 0;
    const options = {
      chain,
      key,
      authorities,
      verifyClient,
      sessionContext,
      sessionSeconds,
      protocols: this.protocols,
    };
    return { acceptor: makeAcceptor(options), chain, period: -1 };
  }
}
