import type { Server, ServerSettings, Site } from '../../config/model.ts';
import { checkKeyPair, sourcesOf } from '../foreign.ts';
import { outside, type Reading } from './reading.ts';

const VERIFICATION: ServerSettings['verifyClient'][] = ['off', 'optional', 'require', 'ask'];
const [PLAIN_ONLY, TLS_ONLY] = [0, 1];

function secured(reading: Reading, server: Server): Server {
  const { statements, report } = reading;
  const certificate = statements.word('SSLCertificate') ?? statements.word('Certificate');
  const certificateKey = statements.word('SSLKey') ?? statements.word('CertificateKey');
  const [mode, verify, authorities] = [
    statements.word('SSL'),
    statements.word('SSLVerifyClient'),
    statements.word('SSLCAList'),
  ];
  const verifyClient = VERIFICATION[Number(verify?.text)];
  checkKeyPair(report, certificate, certificateKey);
  if (mode && !certificate && !certificateKey) report.error(mode, 'SSL needs SSLCertificate and SSLKey');
  if (verify && !authorities && (verifyClient === 'optional' || verifyClient === 'require')) {
    report.error(verify, 'SSLVerifyClient needs an SSLCAList to verify against');
  }
  return {
    ...server,
    certificate: certificate && outside(reading, certificate.text),
    certificateKey: certificateKey && outside(reading, certificateKey.text),
    clientAuthorities: authorities && outside(reading, authorities.text),
    verifyClient,
    sessionResumption: statements.number('SSLSessionCache') !== 0,
    sessionTimeout: statements.number('SSLSessionTimeout') || undefined,
    sources: { ...server.sources, ...sourcesOf({ certificate, certificateKey, clientAuthorities: authorities }) },
  };
}

export function serversOf(reading: Reading, sites: Site[]): Server[] {
  const { statements, report } = reading;
  const plain: Server = {
    address: statements.text('Listen'),
    port: statements.number('Port') ?? 80,
    backlog: statements.number('BackLog'),
    sources: sourcesOf({ block: statements.word('Port') }),
    sites,
  };
  const mode = statements.number('SSL') ?? PLAIN_ONLY;
  if (mode === PLAIN_ONLY) {
    if (statements.word('Certificate') || statements.word('CertificateKey')) return [secured(reading, plain)];
    const idle = statements.word('SSLCertificate');
    if (idle) report.note(idle, 'the SSL settings have no effect without SSL 1 or SSL 2');
    return [plain];
  }
  const block = statements.word('SSLPort') ?? statements.word('SSL');
  const tls = secured(reading, { ...plain, port: statements.number('SSLPort') ?? 443, sources: sourcesOf({ block }) });
  if (mode === TLS_ONLY) return [tls];
  if (block && tls.port === plain.port) report.error(block, 'SSL 2 needs an SSLPort that differs from Port');
  return [plain, tls];
}
