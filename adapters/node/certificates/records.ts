// What the processes of a daemon tell each other about automatic certificates, and what Storage keeps of it.

/** Times are milliseconds since 1970, here and below. */
export interface RenewalWindow {
  start: number;
  end: number;
}

export interface Certificate {
  /** The PEM chain, followed by its key. */
  pem: string;
  notBefore: number;
  notAfter: number;
  obtainedAt: number;
  renewAt: number;
  /** The authority's last advice on when to renew (RFC 9773), and when to ask again. */
  window?: RenewalWindow | undefined;
  askAt: number;
}

/** The attempts that have failed in a row. */
export interface Backoff {
  failures: number;
  /** Those that the authority may hold against its limits. An attempt is counted here before it starts. */
  orders: number;
  /** Empty while the first attempt is under way. */
  reason: string;
  lastAttempt: number;
  nextAttempt: number;
  /** The authority named `nextAttempt` itself, so that not even a reload brings it forward. */
  isImposed?: boolean | undefined;
}

export interface HostRecord {
  certificate?: Certificate | undefined;
  backoff?: Backoff | undefined;
}

export interface Account {
  /** PEM. */
  key: string;
  /** Absent until the authority knows the key. */
  url?: string | undefined;
  email?: string | undefined;
}

export type Challenge = { type: 'http-01'; token: string; answer: string } | { type: 'tls-alpn-01'; pem: string };

export type Change =
  | { kind: 'account'; account: Account }
  | { kind: 'record'; host: string; record: HostRecord }
  | { kind: 'challenge'; host: string; challenge: Challenge | undefined };

export interface Stored {
  /** Those that bring a new process up to date. */
  changes: Change[];
  warnings: string[];
}

/** Storage, or the way to the process that holds it. A write settles once every process knows of the change. */
export interface CertificateStore {
  read(): Promise<Stored>;
  write(change: Change): Promise<unknown>;
}
