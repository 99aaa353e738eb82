import type { TlsFacts } from '../system/tls-session.ts';

/** The SSL_* variables for scripts, named as Apache names them. */
export function tlsVariables(facts: TlsFacts | undefined, serverName: string): Record<string, string> {
  const variables = { SSL_PROTOCOL: facts?.protocol ?? '', SSL_CIPHER: facts?.cipher ?? '' };
  const common = serverName ? { ...variables, SSL_TLS_SNI: serverName } : variables;
  if (!facts?.clientCertificate) return { ...common, SSL_CLIENT_VERIFY: 'NONE' };
  const client = new (process.getBuiltinModule('node:crypto').X509Certificate)(facts.clientCertificate);
  return {
    ...common,
    SSL_CLIENT_VERIFY: facts.isVerified ? 'SUCCESS' : 'FAILED',
    SSL_CLIENT_S_DN: client.subject?.replaceAll('\n', ',') ?? '',
    SSL_CLIENT_I_DN: client.issuer?.replaceAll('\n', ',') ?? '',
    SSL_CLIENT_M_SERIAL: client.serialNumber,
    SSL_CLIENT_V_START: client.validFrom,
    SSL_CLIENT_V_END: client.validTo,
  };
}
