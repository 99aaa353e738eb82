import { DEFAULT_SETTINGS } from '../../../core/config/defaults.ts';
import type { Config, Server, Site } from '../../../core/config/model.ts';
import { usesTls } from '../../../core/config/relations.ts';
import { memoByIdentity } from '../../../core/text/memo.ts';

// Which hosts of a config get an automatic certificate, and how the authority can reach them.

const LONGEST_NAME = 253;
const DNS_NAME = /^(?:[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?(?:\.(?!$)|$))+$/;
/** Names that no public authority signs: RFC 2606, 6761, 6762 and 8375, and ICANN's reservations. */
const PRIVATE_NAME =
  /^[^.]+$|\.(?:localhost|local|internal|lan|home|corp|test|example|invalid|arpa)$|(?:^|\.)example\.(?:com|net|org)$/;
const HTTP_PORT = 80;
const HTTPS_PORT = 443;

export type ChallengeType = 'http-01' | 'tls-alpn-01';

export function usesAcme(config: Config): boolean {
  return config.servers.some((server) => server.autoCertificate);
}

export function isSecure(server: Server): boolean {
  return usesTls(server) || server.sites.some((site) => site.certificate);
}

/** Why no certificate is ordered for this host. A name without a fault is also safe as a file's name. */
function faultOf(host: string, { acmeDirectory = DEFAULT_SETTINGS.acmeDirectory }: Config): string | undefined {
  if (host.startsWith('[') || /^[\d.]+$/.test(host)) return 'it is an address, not a name';
  if (host.length > LONGEST_NAME || !DNS_NAME.test(host)) return 'it is not a valid DNS name';
  const isPublic = /^https:\/\/[\w.-]+\.letsencrypt\.org\//.test(acmeDirectory);
  return isPublic && PRIVATE_NAME.test(host) ? "Let's Encrypt signs only names in the public DNS" : undefined;
}

function sitesInNeed(server: Server): Site[] {
  return server.autoCertificate ? server.sites.filter((site) => !site.certificate) : [];
}

export const automaticHosts: (config: Config) => Set<string> = memoByIdentity((config: Config) => {
  const hosts = config.servers.flatMap(sitesInNeed).flatMap((site) => site.hosts ?? []);
  return new Set(hosts.filter((host) => !faultOf(host, config)));
});

function portsOf(servers: Server[]): number[] {
  return servers.map((server) => server.port ?? HTTP_PORT);
}

/** The challenges that this config can answer, the likeliest to reach it first. */
export function challengeTypes({ servers }: Config): ChallengeType[] {
  const plain = portsOf(servers.filter((server) => !isSecure(server)));
  const secure = portsOf(servers.filter((server) => server.autoCertificate));
  if (plain.length === 0) return ['tls-alpn-01'];
  const prefersTls = !plain.includes(HTTP_PORT) && secure.includes(HTTPS_PORT);
  return prefersTls ? ['tls-alpn-01', 'http-01'] : ['http-01', 'tls-alpn-01'];
}

export interface CertificateWarning {
  message: string;
  source: string | undefined;
}

function siteWarnings(site: Site, config: Config): CertificateWarning[] {
  const { hosts = [], hostPattern, anyHost, sources } = site;
  const warnings = hosts.flatMap((host) => {
    const fault = faultOf(host, config);
    return fault ? [`${host} cannot get a certificate: ${fault}`] : [];
  });
  if (hostPattern) warnings.push(`${hostPattern} cannot get a certificate: name each host with Host`);
  if (anyHost && hosts.length === 0) warnings.push('AnyHost cannot get a certificate: name each host with Host');
  return warnings.map((message) => ({ message, source: sources?.hosts ?? sources?.block }));
}

/** For `check`, and for the log at the start. */
export function certificateWarnings(config: Config): CertificateWarning[] {
  const automatic = config.servers.filter((server) => server.autoCertificate);
  if (automatic.length === 0) return [];
  const warnings = automatic.flatMap(sitesInNeed).flatMap((site) => siteWarnings(site, config));
  const plain = config.servers.filter((server) => !isSecure(server));
  if (!portsOf(plain).includes(HTTP_PORT) && !portsOf(automatic).includes(HTTPS_PORT)) {
    const message = 'AutoCertificate needs port 80 or 443, or one of them forwarded here: authorities try no other';
    warnings.push({ message, source: automatic[0]?.sources?.autoCertificate });
  }
  return warnings;
}
