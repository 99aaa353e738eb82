import { TICKET_KEY_BYTES } from '../system/tls-context.ts';

// The keys that seal TLS session tickets. They come from one secret, which every process of a server shares. Twice a day
// each process replaces the secret by its hash: so they stay in step without talking, and cannot go back to older keys.

/** Stands for a path in the key ring that the first process hands to the others. */
export const TICKET_SECRET = 'ticket secret';
const PERIOD_MILLISECONDS = 12 * 60 * 60 * 1000;
const CHECK_MILLISECONDS = 60_000;

let state: { period: number; secret: Buffer } | undefined;

function derive(secret: Buffer, purpose: string, length: number): Buffer {
  return Buffer.from(process.getBuiltinModule('node:crypto').hkdfSync('sha256', secret, '', purpose, length));
}

function current(): NonNullable<typeof state> {
  const period = Math.floor(Date.now() / PERIOD_MILLISECONDS);
  if (!state) setInterval(current, CHECK_MILLISECONDS).unref();
  state ??= { period, secret: process.getBuiltinModule('node:crypto').randomBytes(32) };
  for (; state.period < period; state.period += 1) derive(state.secret, 'next', 32).copy(state.secret);
  return state;
}

/** Grows when the keys change. */
export function ticketPeriod(): number {
  return current().period;
}

export function ticketKeys(): Buffer {
  return derive(current().secret, 'tickets', TICKET_KEY_BYTES);
}

export function exportTicketSecret(): string {
  const { period, secret } = current();
  return `${period} ${secret.toString('hex')}`;
}

export function adoptTicketSecret(text: string): void {
  const [period, secret = ''] = text.split(' ');
  Object.assign(current(), { period: Number(period), secret: Buffer.from(secret, 'hex') });
}
