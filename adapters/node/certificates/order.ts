import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Authority,
  documentOf,
  keyAuthorization,
  Problem,
  type ProblemDocument,
  retryTimeOf,
} from './authority.ts';
import type { ChallengeType } from './hosts.ts';
import type { Account, Challenge } from './records.ts';
import { acceptChain, makeChallengeCertificate, makeSigningRequest } from './x509.ts';

// One certificate, from the order to the download (RFC 8555, sections 7.4 and 7.5).

const FIRST_POLL_MILLISECONDS = 100;
const LONGEST_POLL_MILLISECONDS = 10_000;
const PATIENCE_SECONDS = 180;
const MOST_AUTHORIZATIONS = 4;
const TOKEN = /^[\w-]{1,256}$/;
const PORTS: Record<ChallengeType, number> = { 'http-01': 80, 'tls-alpn-01': 443 };

interface OrderDocument {
  status: string;
  authorizations: string[];
  finalize: string;
  certificate: string;
  error: ProblemDocument;
}

interface Authorization {
  status: string;
  challenges: { type: ChallengeType; url: string; status: string; token: string; error?: ProblemDocument }[];
}

export interface Applicant {
  authority: Authority;
  account: Account;
  host: string;
  /** The first that the authority offers is used. */
  types: ChallengeType[];
  /** Settles once every process answers the challenge, or no longer does. */
  present(challenge: Challenge | undefined): Promise<void>;
  stopping: AbortSignal;
}

/** Reads `url` until its status is none of `waiting`. */
async function poll<Document extends { status: string }>(
  { authority, account, stopping }: Applicant,
  url: string,
  waiting: string[],
): Promise<Partial<Document>> {
  const deadline = performance.now() + PATIENCE_SECONDS * 1000;
  for (let pause = FIRST_POLL_MILLISECONDS; performance.now() < deadline; pause *= 1.5) {
    const reply = await authority.post(account, url);
    const document = documentOf<Document>(reply);
    if (!waiting.includes(document.status ?? '')) return document;
    const asked = (retryTimeOf(reply) ?? 0) - Date.now();
    await sleep(Math.min(LONGEST_POLL_MILLISECONDS, Math.max(pause, asked)), undefined, { signal: stopping });
  }
  throw new Error(`the authority came to no decision in ${PATIENCE_SECONDS} seconds`);
}

async function authorize(applicant: Applicant, url: string): Promise<void> {
  const { authority, account, host, types } = applicant;
  const { status, challenges = [] } = documentOf<Authorization>(await authority.post(account, url));
  if (status === 'valid') return;
  const [offer] = types.flatMap((type) => challenges.filter((each) => each.type === type && TOKEN.test(each.token)));
  if (!offer) throw new Error(`the authority does not offer ${types.join(' or ')} for this name`);
  const { type, token } = offer;
  const answer = keyAuthorization(token, account);
  try {
    await applicant.present(
      type === 'http-01' ? { type, token, answer } : { type, pem: await makeChallengeCertificate(host, answer) },
    );
    // After a crash, the authority may be at it already.
    if (offer.status === 'pending') await authority.post(account, offer.url, {});
    const result = await poll<Authorization>(applicant, url, ['pending']);
    if (result.status === 'valid') return;
    const what = `the authority could not confirm that port ${PORTS[type]} of ${host} leads to this server`;
    throw new Problem(what, result.challenges?.find((each) => each.error)?.error);
  } finally {
    await applicant.present(undefined);
  }
}

/** `replaces` names the certificate that is being renewed. Gives the order's URL. */
export async function placeOrder({ authority, account, host }: Applicant, replaces?: string): Promise<string> {
  const { newOrder, renewalInfo } = await authority.directory();
  const order = { identifiers: [{ type: 'dns', value: host }] };
  const place = (payload: object): Promise<string> =>
    authority.post(account, newOrder, payload).then(({ headers }) => String(headers.location));
  if (!replaces || !renewalInfo) return place(order);
  return place({ ...order, replaces }).catch((error) => {
    // It may have been replaced already, or belong to an earlier account.
    if (error instanceof Problem && error.status < 500 && error.type !== 'rateLimited') return place(order);
    throw error;
  });
}

export async function completeOrder(applicant: Applicant, url: string): Promise<ReturnType<typeof acceptChain>> {
  const { authority, account, host } = applicant;
  const { authorizations = [] } = documentOf<OrderDocument>(await authority.post(account, url));
  for (const authorization of authorizations.slice(0, MOST_AUTHORIZATIONS)) await authorize(applicant, authorization);
  const ready = await poll<OrderDocument>(applicant, url, ['pending']);
  if (ready.status !== 'ready' || !ready.finalize) throw new Problem('the authority gave up the order', ready.error);
  const { csr, key } = await makeSigningRequest(host);
  await authority.post(account, ready.finalize, { csr });
  const done = await poll<OrderDocument>(applicant, url, ['ready', 'processing']);
  if (!done.certificate) throw new Problem('the authority did not sign the certificate', done.error);
  return acceptChain((await authority.post(account, done.certificate)).text, key, host);
}
