import { createHash, createPublicKey, type JsonWebKey, sign } from 'node:crypto';
import type { HttpsClient, HttpsReply } from './https-client.ts';
import type { Account } from './records.ts';

// The transport of ACME (RFC 8555, sections 6 and 7.1): the directory, nonces, signed requests and problems.

const NONCE_ATTEMPTS = 20;
const DIRECTORY_MILLISECONDS = 60 * 60 * 1000;
const LONGEST_DETAIL = 500;

export interface Directory {
  newNonce: string;
  newAccount: string;
  newOrder: string;
  renewalInfo?: string;
}

export interface ProblemDocument {
  type?: string;
  detail?: string;
}

/** The authority has said no. */
export class Problem extends Error {
  /** Without its namespace, such as `rateLimited`. */
  readonly type: string;
  /** 0 for the failure of a validation or an order. */
  readonly status: number;
  readonly retryAt: number | undefined;

  constructor(what: string, document: ProblemDocument | undefined, reply?: HttpsReply) {
    const type = String(document?.type ?? '').replace('urn:ietf:params:acme:error:', '');
    const text = `${document?.detail ?? (reply ? `HTTP status ${reply.status}` : 'no reason given')}${type && ` (${type})`}`;
    super(`${what}: ${text.replace(/[\s\p{Cc}]+/gu, ' ').slice(0, LONGEST_DETAIL)}`);
    this.type = type;
    this.status = reply?.status ?? 0;
    this.retryAt = reply && retryTimeOf(reply);
  }
}

export function retryTimeOf({ headers }: HttpsReply): number | undefined {
  const value = headers['retry-after'] ?? '';
  const time = /^\d{1,10}$/.test(value) ? Date.now() + Number(value) * 1000 : Date.parse(value);
  return Number.isFinite(time) ? time : undefined;
}

/** Empty for a body that is no JSON object, so that the caller reports what is missing. */
export function documentOf<Document>({ text }: HttpsReply): Partial<Document> {
  try {
    return { ...JSON.parse(text) };
  } catch {
    return {};
  }
}

function accepted(reply: HttpsReply): HttpsReply {
  if (reply.status >= 200 && reply.status < 300) return reply;
  throw new Problem(`the authority ${reply.status >= 500 ? 'has a fault' : 'refused'}`, documentOf(reply), reply);
}

function encode(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString('base64url');
}

/** In the order that RFC 7638 hashes them. */
function publicKeyOf({ key }: Account): JsonWebKey {
  const { crv, kty, x, y } = createPublicKey(key).export({ format: 'jwk' });
  return { crv, kty, x, y };
}

export function keyAuthorization(token: string, account: Account): string {
  return `${token}.${createHash('sha256')
    .update(JSON.stringify(publicKeyOf(account)))
    .digest('base64url')}`;
}

export class Authority {
  readonly #url: string;
  readonly #client: HttpsClient;
  #directory: { content: Directory; readAt: number } | undefined = undefined;
  #nonce: string | undefined = undefined;

  constructor(url: string, client: HttpsClient) {
    this.#url = url;
    this.#client = client;
  }

  async directory(): Promise<Directory> {
    if (this.#directory && Date.now() - this.#directory.readAt < DIRECTORY_MILLISECONDS) return this.#directory.content;
    const { newNonce, newAccount, newOrder, renewalInfo } = documentOf<Directory>(await this.get(this.#url));
    if (!newNonce || !newAccount || !newOrder) throw new Error(`${this.#url} is not an ACME directory`);
    this.#directory = { content: { newNonce, newAccount, newOrder, renewalInfo }, readAt: Date.now() };
    return this.#directory.content;
  }

  async get(url: string): Promise<HttpsReply> {
    return accepted(await this.#client.send('GET', url));
  }

  /** Without a payload it only reads. An account without a URL is named by its key. */
  async post(account: Account, url: string, payload?: object): Promise<HttpsReply> {
    const signer = account.url ? { kid: account.url } : { jwk: publicKeyOf(account) };
    for (let attempt = 1; ; attempt += 1) {
      const header = encode({ alg: 'ES256', nonce: await this.#takeNonce(), url, ...signer });
      const content = payload ? encode(payload) : '';
      const signature = sign('sha256', Buffer.from(`${header}.${content}`), {
        key: account.key,
        dsaEncoding: 'ieee-p1363',
      });
      const body = { protected: header, payload: content, signature: signature.toString('base64url') };
      const reply = await this.#client.send('POST', url, JSON.stringify(body));
      this.#nonce = reply.headers['replay-nonce']?.toString();
      const isStale = reply.status >= 400 && String(documentOf<ProblemDocument>(reply).type).endsWith(':badNonce');
      if (!isStale || attempt === NONCE_ATTEMPTS) return accepted(reply);
    }
  }

  async #takeNonce(): Promise<string> {
    const kept = this.#nonce;
    this.#nonce = undefined;
    if (kept) return kept;
    const { newNonce } = await this.directory();
    return String(accepted(await this.#client.send('HEAD', newNonce)).headers['replay-nonce']);
  }
}
