import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../storage/storage.ts';

const REQUEST_MILLISECONDS = 15_000;
const PAUSE_MILLISECONDS = 500;

export interface Probe {
  /** 0 if there was no reply. */
  status: number;
  /** For people, such as `answers 200`. */
  outcome: string;
}

async function askOnce(url: string): Promise<Probe> {
  try {
    const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(REQUEST_MILLISECONDS) });
    await response.body?.cancel();
    return { status: response.status, outcome: `answers ${response.status}` };
  } catch (error) {
    const cause = error instanceof Error && error.cause ? error.cause : error;
    return { status: 0, outcome: `gives no reply (${messageOf(cause) || 'cannot connect'})` };
  }
}

/** A platform that has not heard of a new site yet says 403 or 404, and so may the site itself. */
export function isServing({ status }: Probe): boolean {
  return (status >= 200 && status < 400) || status === 401;
}

export function isBroken({ status }: Probe): boolean {
  return status === 0 || status === 400 || status >= 500;
}

function isSettled(result: Probe): boolean {
  return isServing(result) || result.status === 400;
}

/** Asks until the reply is one that waiting would not change, or `seconds` have passed. */
export async function probe(url: string, seconds: number, isFinal = isSettled): Promise<Probe> {
  const deadline = performance.now() + seconds * 1000;
  for (;;) {
    const result = await askOnce(url);
    if (isFinal(result) || performance.now() >= deadline) return result;
    await sleep(PAUSE_MILLISECONDS);
  }
}
