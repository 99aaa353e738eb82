import type { Backoff, Certificate, HostRecord, RenewalWindow } from './records.ts';

// When to renew, and when to try again. All times are milliseconds.

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
/** At most four in any hour; Let's Encrypt allows a name five failed validations. */
const AFTER_ORDERS = [MINUTE, 5 * MINUTE, 20 * MINUTE, HOUR, 2 * HOUR, 4 * HOUR];
const LONGEST_PAUSE = 6 * HOUR;
const AFTER_FIRST_INTERRUPTION = 5 * SECOND;
const AFTER_FIRST_OUTAGE = 10 * SECOND;
const LONGEST_AFTER_OUTAGE = 15 * MINUTE;
const LONGEST_IMPOSED = 7 * DAY;

export interface Failure {
  reason: string;
  /** The authority was down, or Storage failed, before anything was ordered. */
  isOutage: boolean;
  /** From `Retry-After`. */
  retryAt: number | undefined;
}

type Validity = Pick<Certificate, 'notBefore' | 'notAfter'>;

/** Keeps a pause in proportion to a certificate that lives for hours or less. */
function scaled(pause: number, validity: Validity | undefined): number {
  return validity ? Math.min(pause, Math.max(SECOND, (validity.notAfter - validity.notBefore) / 20)) : pause;
}

/** Neither a wrong clock nor strange advice may turn renewal into a loop, or put it after the expiry. */
function bounded(renewAt: number, validity: Validity, obtainedAt: number): number {
  const margin = scaled(HOUR, validity);
  return Math.round(Math.max(obtainedAt + margin, Math.min(renewAt, validity.notAfter - margin)));
}

export function newCertificate(issued: Validity & { pem: string }, now: number): Certificate {
  const renewAt = bounded(issued.notAfter - (issued.notAfter - issued.notBefore) / 3, issued, now);
  return { ...issued, obtainedAt: now, renewAt, askAt: now };
}

/** Without a window, the time of renewal stays. `chance`, from 0 to 1, spreads the authority's clients over one. */
export function withAdvice(
  certificate: Certificate,
  { window, retryAt }: { window?: RenewalWindow; retryAt?: number | undefined },
  now: number,
  chance: number,
): Certificate {
  const pause = retryAt === undefined ? LONGEST_PAUSE : retryAt - now;
  const askAt = now + Math.min(DAY, Math.max(scaled(MINUTE, certificate), pause));
  const isKnown = window?.start === certificate.window?.start && window?.end === certificate.window?.end;
  if (!window || isKnown) return { ...certificate, askAt };
  const renewAt = bounded(window.start + chance * (window.end - window.start), certificate, certificate.obtainedAt);
  return { ...certificate, window, renewAt, askAt };
}

export function attemptTimeOf({ certificate, backoff }: HostRecord, now: number): number {
  // What lies in the future was done under a wrong clock.
  if (backoff && backoff.lastAttempt < now + HOUR) return backoff.nextAttempt;
  if (!certificate) return 0;
  return certificate.obtainedAt < now + HOUR
    ? certificate.renewAt
    : newCertificate(certificate, certificate.notBefore).renewAt;
}

/** What is stored before an attempt, and stands if the server dies during it. */
export function beforeAttempt({ certificate, backoff }: HostRecord, now: number): Backoff {
  const { failures = 0, orders = 0, reason = '' } = backoff ?? {};
  const pause = orders === 0 ? AFTER_FIRST_INTERRUPTION : (AFTER_ORDERS[orders] ?? LONGEST_PAUSE);
  return { failures, orders: orders + 1, reason, lastAttempt: now, nextAttempt: now + scaled(pause, certificate) };
}

/** `record` is as it was before the attempt. */
export function afterFailure({ certificate, backoff }: HostRecord, failure: Failure, now: number): Backoff {
  const { failures = 0, orders = 0 } = backoff ?? {};
  const { reason, isOutage, retryAt = 0 } = failure;
  const pause = isOutage
    ? Math.min(LONGEST_AFTER_OUTAGE, AFTER_FIRST_OUTAGE * 2 ** failures)
    : (AFTER_ORDERS[orders] ?? LONGEST_PAUSE);
  // Once it has expired, hurrying saves nothing.
  const own = now + scaled(pause, certificate && certificate.notAfter > now ? certificate : undefined);
  const nextAttempt = Math.max(own, Math.min(retryAt, now + LONGEST_IMPOSED));
  const counts = { failures: failures + 1, orders: isOutage ? orders : orders + 1 };
  return { ...counts, reason, lastAttempt: now, nextAttempt, isImposed: retryAt > now };
}
