import * as is from '../../config/checks.ts';
import type { Severity } from '../../config/diagnostics.ts';
import { BYTES, POLICY, SERVER, TUNING } from '../../config/keywords.ts';

export interface Directive {
  /** The checks of its arguments, in their shortest form. A range takes a number. */
  takes: (is.Check | is.Range)[];
  /** Each use adds to the earlier ones instead of replacing them. */
  adds?: boolean;
  /** Set for a directive that sets nothing. */
  verdict?: [Severity, string];
}

const { anyText } = is;
const SWITCH: Directive = { takes: [] };
const TEXT: Directive = { takes: [anyText] };
const MAPPING: Directive = { takes: [anyText, anyText], adds: true };
const RULE: Directive = { takes: [anyText], adds: true };
const number = (range: is.Range): Directive => ({ takes: [range] });
const upTo = (most: number): Directive => number({ least: 0, most });
const COUNT = number(TUNING.keepAliveMax);
const unused = (form: Directive, severity: Severity, reason: string): Directive => ({
  ...form,
  verdict: [severity, reason],
});
const FROM_FORK = 'comes from a fork of Boa and has no effect here';
const OBSOLETE_TLS = unused(TEXT, 'warning', 'is obsolete: TLS 1.2 and 1.3 are offered, with safe ciphers');

const BOA = {
  Port: number(SERVER.port),
  Listen: { takes: [is.listenAddress] },
  BackLog: number(SERVER.backlog),
  User: TEXT,
  Group: TEXT,
  PidFile: TEXT,
  ServerAdmin: { takes: [is.prose] },
  ServerName: TEXT,
  ServerRoot: unused(
    TEXT,
    'warning',
    "has no effect, as in the original: the server root is -c, or the config's folder",
  ),
  ConcealServerIdentity: SWITCH,
  ErrorLog: TEXT,
  AccessLog: TEXT,
  CGILog: TEXT,
  VerboseCGILogs: SWITCH,
  UseLocaltime: SWITCH,
  DocumentRoot: TEXT,
  VirtualHost: { takes: [], adds: true },
  VHostRoot: TEXT,
  DefaultVHost: { takes: [is.host] },
  UserDir: TEXT,
  DirectoryIndex: { takes: [is.innerPath], adds: true },
  DirectoryMaker: TEXT,
  DirectoryCache: TEXT,
  KeepAliveMax: COUNT,
  KeepAliveTimeout: number(TUNING.keepAliveTimeout),
  MaxConnections: COUNT,
  MimeTypes: RULE,
  DefaultType: { takes: [is.mediaType] },
  DefaultCharset: { takes: [is.token] },
  AddType: { takes: [is.mediaType, anyText], adds: true },
  Alias: MAPPING,
  ScriptAlias: MAPPING,
  Redirect: MAPPING,
  Allow: RULE,
  Deny: RULE,
  SinglePostLimit: number(BYTES),
  CGIPath: TEXT,
  CGIEnv: { takes: [is.variable, anyText], adds: true },
  CGIumask: upTo(0o777),
  CGINice: number(POLICY.scriptNice),
  CGIRlimitCpu: COUNT,
  CGIRlimitData: number(BYTES),
  Certificate: TEXT,
  CertificateKey: TEXT,
  Auth: unused(
    MAPPING,
    'error',
    "is a vendor's addition that is not supported, and without it the path would be open; convert the rest and use Realm and UserFile",
  ),
  LogXFF: unused(SWITCH, 'warning', `${FROM_FORK}; the native language has TrustedProxies`),
  EnableHSTS: unused(SWITCH, 'warning', `${FROM_FORK}; the native language has AlwaysHeaders`),
  LangRewrite: unused(SWITCH, 'warning', FROM_FORK),
  CaudiumHack: unused(SWITCH, 'warning', FROM_FORK),
  NoRedirectPort: unused(SWITCH, 'note', 'is not needed: redirects to a folder name no port'),
} satisfies Record<string, Directive>;

export const HYDRA_ONLY = {
  Threads: COUNT,
  MaxFilesCache: number(TUNING.cacheFiles),
  MaxFileSizeCache: COUNT,
  MaintenanceInterval: unused(COUNT, 'note', 'has no effect: nothing needs periodic upkeep'),
  CGIAction: { takes: [is.command, is.mediaType], adds: true },
  SSL: upTo(2),
  SSLPort: number(SERVER.port),
  SSLCertificate: TEXT,
  SSLKey: TEXT,
  SSLCAList: TEXT,
  SSLVerifyClient: upTo(3),
  SSLSessionCache: COUNT,
  SSLSessionTimeout: number(TUNING.keepAliveTimeout),
  MaxSSLConnections: COUNT,
  SSLDHBits: OBSOLETE_TLS,
  SSLCiphers: OBSOLETE_TLS,
  SSLKeyExchangeAlgorithms: OBSOLETE_TLS,
  SSLMACAlgorithms: OBSOLETE_TLS,
  SSLCompressionMethods: OBSOLETE_TLS,
  SSLProtocols: OBSOLETE_TLS,
} satisfies Record<string, Directive>;

export type Name = keyof typeof BOA | keyof typeof HYDRA_ONLY;

export const DIRECTIVES: Record<Name, Directive> = { ...BOA, ...HYDRA_ONLY };

const BY_LOWER_CASE = new Map(Object.keys(DIRECTIVES).map((name) => [name.toLowerCase(), name as Name]));

export function directiveNamed(text: string): Name | undefined {
  return BY_LOWER_CASE.get(text.toLowerCase());
}
