import type { Socket } from 'node:net';
import type { SecureContext, SecureContextOptions, Server, TLSSocket } from 'node:tls';
import type { KeyPair, ServerSettings } from '../../../core/config/model.ts';
import { selectSite } from '../../../core/routing/mounts.ts';
import type { Plan } from '../../../core/routing/plan.ts';
import { Visit } from '../../../core/routing/visit.ts';
import { cleanHost } from '../../../core/text/hosts.ts';
import { type KeyRing, SELF_SIGNED } from '../certificates/key-ring.ts';
import { ignore } from '../support/errors.ts';

function contextOptions(settings: ServerSettings, pair: KeyPair, ring: KeyRing): SecureContextOptions {
  const { constants } = process.getBuiltinModule('node:crypto');
  return {
    cert: ring[pair.certificate || SELF_SIGNED],
    key: ring[pair.certificateKey || pair.certificate || SELF_SIGNED],
    ca: settings.clientAuthorities ? ring[settings.clientAuthorities] : undefined,
    minVersion: 'TLSv1.2',
    honorCipherOrder: true,
    sessionIdContext: `anyhttpd ${settings.port}`,
    sessionTimeout: settings.sessionTimeout,
    secureOptions: constants.SSL_OP_NO_RENEGOTIATION | (settings.sessionResumption ? 0 : constants.SSL_OP_NO_TICKET),
  };
}

function hasCertificate(socket: TLSSocket): boolean {
  return socket.getPeerX509Certificate() !== undefined;
}

export function tlsVariables(socket: TLSSocket): Record<string, string> {
  const variables = { SSL_PROTOCOL: socket.getProtocol() ?? '', SSL_CIPHER: socket.getCipher()?.standardName ?? '' };
  const name = socket.servername && cleanHost(socket.servername);
  const common = name ? { ...variables, SSL_TLS_SNI: name } : variables;
  const client = socket.getPeerX509Certificate();
  if (!client) return { ...common, SSL_CLIENT_VERIFY: 'NONE' };
  return {
    ...common,
    SSL_CLIENT_VERIFY: socket.authorized ? 'SUCCESS' : 'FAILED',
    SSL_CLIENT_S_DN: client.subject?.replaceAll('\n', ',') ?? '',
    SSL_CLIENT_I_DN: client.issuer?.replaceAll('\n', ',') ?? '',
    SSL_CLIENT_M_SERIAL: client.serialNumber,
    SSL_CLIENT_V_START: client.validFrom,
    SSL_CLIENT_V_END: client.validTo,
  };
}

/** The TLS side of one Server, as one version of the config and its keys has it. */
export class Handshaker {
  readonly #server: Server;
  readonly #waiting = new WeakMap<Socket, (socket: TLSSocket) => void>();

  constructor(plan: Plan, server: number, settings: ServerSettings, ring: KeyRing) {
    const { createSecureContext, createServer } = process.getBuiltinModule('node:tls');
    const contexts = new Map<string, SecureContext>();
    const pairs = (plan.config.servers[server]?.sites ?? []).flatMap(({ certificate, certificateKey = '' }) =>
      certificate ? [{ certificate, certificateKey }] : [],
    );
    const contextOf = (pair: KeyPair): SecureContext => {
      const key = `${pair.certificate}\n${pair.certificateKey}`;
      try {
        const context = contexts.get(key) ?? createSecureContext(contextOptions(settings, pair, ring));
        contexts.set(key, context);
        return context;
      } catch (error) {
        const cause = error instanceof Error && 'reason' in error ? error.reason : error;
        throw new Error(`cannot use the certificate ${pair.certificate} with its key: ${cause}`);
      }
    };
    const main = settings.certificate || settings.selfSigned ? settings : (pairs[0] ?? settings);
    for (const pair of [main, ...pairs]) contextOf(pair);
    const byName = (name: string, done: (error: null, context?: SecureContext) => void): void => {
      const request = { method: '', target: '', version: '', headers: new Map(), secure: true, server };
      const visit = new Visit({ ...request, remoteAddress: '', remotePort: 0, localAddress: '', localPort: 0 }, plan);
      visit.host = cleanHost(name) ?? '';
      const site = selectSite(visit);
      done(null, site?.certificate ? contextOf(site) : undefined);
    };
    this.#server = createServer({
      ...contextOptions(settings, main, ring),
      ALPNProtocols: settings.http2 ? ['h2', 'http/1.1', 'http/1.0'] : ['http/1.1', 'http/1.0'],
      SNICallback: pairs.length > 0 ? byName : undefined,
      requestCert: settings.verifyClient !== 'off',
      rejectUnauthorized: settings.verifyClient === 'require',
    });
    this.#server.on('tlsClientError', (_, socket) => socket.destroy());
    this.#server.on('secureConnection', (socket) => {
      socket.on('error', ignore).allowHalfOpen = true;
      // Node does not pass on which socket it wrapped in any documented way.
      const done = this.#waiting.get(Reflect.get(socket, '_parent'));
      const refused = settings.verifyClient === 'optional' && hasCertificate(socket) && !socket.authorized;
      if (done && !refused) done(socket);
      else socket.destroy();
    });
  }

  /** Never calls back if the handshake fails; the socket closes then. */
  shake(socket: Socket, done: (socket: TLSSocket) => void): void {
    this.#waiting.set(socket, done);
    // A client that stops sending can still read a reply, but cannot finish a handshake.
    socket.allowHalfOpen = false;
    this.#server.emit('connection', socket);
  }
}
