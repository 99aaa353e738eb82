import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ORIGIN_SECRET_VARIABLE } from '../../adapters/edge/forward.ts';
import { messageOf } from '../../storage/storage.ts';
import { Missing, type Plan, type Platform } from './platform.ts';
import { Tool } from './tool.ts';

const API = 'https://api.cloudflare.com/client/v4';
const API_MILLISECONDS = 30_000;
/** R2's key ids have this form, and AWS's do not. */
const ID = /^[\da-f]{32}$/;

/** Unless told, wrangler prefers a wrangler.json in any folder above. */
export const OWN_CONFIG = ['--config', 'wrangler.toml'];
export const NO_WRANGLER = 'wrangler is not installed; run: npm install -D wrangler';
const NOT_LOGGED_IN = 'wrangler is not logged in; run "npx wrangler login", or set CLOUDFLARE_API_TOKEN';
const NO_KEYS =
  'there are no keys for R2; set CLOUDFLARE_API_TOKEN to a token that may edit Workers and R2, ' +
  "or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY to an R2 token's";

async function findAccount(wrangler: Tool): Promise<string> {
  const answer = await wrangler.ask(['whoami', '--json'], process.cwd());
  const { loggedIn, accounts = [] } = answer as { loggedIn?: boolean; accounts?: { id: string; name: string }[] };
  if (!loggedIn) throw new Error(NOT_LOGGED_IN);
  const chosen = process.env.CLOUDFLARE_ACCOUNT_ID || (accounts.length === 1 ? accounts[0]?.id : undefined);
  if (chosen && ID.test(chosen)) return chosen;
  const known = accounts.map(({ id, name }) => `${id} (${name})`).join(', ');
  throw new Error(`set CLOUDFLARE_ACCOUNT_ID to the account's id${known && `, one of ${known}`}`);
}

/** A token belongs either to a user or to an account, and only that one knows it. */
async function idOfToken(token: string, account: string): Promise<string> {
  for (const owner of ['user', `accounts/${account}`]) {
    const url = `${process.env.CLOUDFLARE_API_BASE_URL || API}/${owner}/tokens/verify`;
    const options = { headers: { authorization: `Bearer ${token}` }, signal: AbortSignal.timeout(API_MILLISECONDS) };
    const response = await fetch(url, options).catch((error) => {
      throw new Error(`cannot reach ${url}: ${messageOf(error.cause ?? error)}`);
    });
    const { result } = (await response.json().catch(() => ({}))) as { result?: { id?: string; status?: string } };
    if (result?.id && result.status === 'active') return result.id;
  }
  throw new Error('Cloudflare does not know CLOUDFLARE_API_TOKEN as an active token');
}

/** AWS's own keys are often in the environment too, and R2 would refuse them. */
function hasKeys(hasOwnEndpoint: boolean): boolean {
  const { AWS_ACCESS_KEY_ID = '', AWS_PROFILE, CLOUDFLARE_API_TOKEN } = process.env;
  return hasOwnEndpoint || ID.test(AWS_ACCESS_KEY_ID) || Boolean(AWS_PROFILE && !CLOUDFLARE_API_TOKEN);
}

/** An API token is also a pair of S3 keys: its id, and its SHA-256. */
async function useTokenAsKeys(token: string, account: string): Promise<void> {
  process.env.AWS_ACCESS_KEY_ID = await idOfToken(token, account);
  process.env.AWS_SECRET_ACCESS_KEY = createHash('sha256').update(token).digest('hex');
  for (const name of ['AWS_SESSION_TOKEN', 'AWS_PROFILE']) delete process.env[name];
}

/** Wrangler's output file has one JSON object a line. A custom domain's target has a note after its name. */
function urlIn(output: string): string | undefined {
  const entries = output.split('\n').flatMap((line): { targets?: string[] }[] => (line ? [JSON.parse(line)] : []));
  const targets = entries.flatMap((entry) => entry.targets ?? []);
  const domain = targets.map((target) => /^([\w.-]+) \(custom domain/.exec(target)?.[1]).find(Boolean);
  return domain ? `https://${domain}` : targets.find((target) => /^https?:\/\//.test(target));
}

async function runWrangler(
  wrangler: Tool,
  { name, folder }: Plan,
  account: string,
  originSecret?: string,
): Promise<string | undefined> {
  const scratch = mkdtempSync(join(tmpdir(), 'anyhttpd-'));
  const [output, secrets] = [join(scratch, 'output.json'), join(scratch, 'secrets.json')];
  try {
    writeFileSync(output, '');
    const environment = { WRANGLER_OUTPUT_FILE_PATH: output, CLOUDFLARE_ACCOUNT_ID: account };
    if (originSecret) writeFileSync(secrets, JSON.stringify({ [ORIGIN_SECRET_VARIABLE]: originSecret }));
    const words = ['deploy', ...OWN_CONFIG, '--name', name, ...(originSecret ? ['--secrets-file', secrets] : [])];
    await wrangler.run(words, folder, environment);
    return urlIn(readFileSync(output, 'utf8'));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

export async function openCloudflare(plan: Plan): Promise<Platform> {
  const { CLOUDFLARE_API_TOKEN: token, AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL } = process.env;
  const ownEndpoint = plan.endpoint || AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL;
  const needsKeys = !hasKeys(Boolean(ownEndpoint) && !token);
  const wrangler = Tool.find('wrangler');
  const faults = wrangler ? [] : [NO_WRANGLER];
  const account = wrangler && (await findAccount(wrangler).catch((error) => void faults.push(messageOf(error))));
  if (needsKeys && !token) faults.push(NO_KEYS);
  if (!wrangler || !account || faults.length > 0) throw new Missing(faults);
  if (needsKeys && token) await useTokenAsKeys(token, account);
  return {
    defaultBucket: async () => plan.name,
    endpoint: ownEndpoint || `https://${account}.r2.cloudflarestorage.com`,
    bucketRegion: undefined,
    install: (_, originSecret) => runWrangler(wrangler, plan, account, originSecret),
  };
}
