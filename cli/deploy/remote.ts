import { ORIGIN_SECRET_VARIABLE } from '../../adapters/edge/forward.ts';
import { connectToS3 } from '../../storage/bucket/s3-client.ts';
import { messageOf } from '../../storage/storage.ts';
import { savedOriginSecret } from '../build/origin.ts';
import { publish } from '../commands/publish.ts';
import { openAws } from './aws.ts';
import { DeployBucket, type Installed } from './bucket.ts';
import { openCloudflare } from './cloudflare.ts';
import { buildFor, type Deployment, say } from './deployment.ts';
import { Missing, type Platform } from './platform.ts';
import { isBroken, isServing, probe } from './probe.ts';
import { hashAfter, hashOfFolder } from './server-part.ts';

/** A new name, or a new permission, takes a while to reach every data centre. */
const FIRST_PROBE_SECONDS = 60;
const PROBE_SECONDS = 5;
const SHAPING_FLAGS = ['origin', 'buffered', 'cloudfront', 'domain'] as const;
const PLATFORMS = {
  workers: { open: openCloudflare, tool: 'wrangler', kind: 'Worker' },
  lambda: { open: openAws, tool: 'sam', kind: 'stack' },
};

interface Situation {
  platform: Platform;
  bucket: DeployBucket;
  exists: boolean;
  installed: Installed | undefined;
}

function subjectOf({ target, name }: Deployment): string {
  return `the ${PLATFORMS[target].kind} ${name}`;
}

function shapingFlags(deployment: Deployment): string[] {
  return SHAPING_FLAGS.filter((name) => deployment[name] || (name === 'cloudfront' && deployment.domain));
}

/** A forgotten flag, or a fresh checkout, must not take a site's domain or origin away. */
function refuseLosses(deployment: Deployment, installed: Installed | undefined): void {
  if (!installed || deployment.force) return;
  const dropped = installed.flags.filter((name) => !shapingFlags(deployment).includes(name));
  if (dropped.length > 0) {
    throw new Error(`the last deploy had --${dropped.join(' and --')}; give that again, or --force to go on without`);
  }
  const hasSecret = process.env[ORIGIN_SECRET_VARIABLE] || savedOriginSecret(deployment.folder);
  if (installed.flags.includes('origin') && !hasSecret) {
    throw new Error(
      `the origin's secret is not in this checkout; set ${ORIGIN_SECRET_VARIABLE}, or --force makes a new one`,
    );
  }
}

/** Only reads. */
async function survey(deployment: Deployment): Promise<Situation> {
  const platform = await PLATFORMS[deployment.target].open(deployment);
  const url = deployment.bucket ?? `s3://${await platform.defaultBucket()}`;
  const bucket = new DeployBucket(await connectToS3(platform.endpoint), url, `${deployment.target}-${deployment.name}`);
  const exists = await bucket.exists();
  const installed = exists ? await bucket.installed() : undefined;
  refuseLosses(deployment, installed);
  return { platform, bucket, exists, installed };
}

function publishTo({ platform, bucket }: Situation, deployment: Deployment): Promise<void> {
  return publish(deployment.site, { ...deployment, local: undefined, to: bucket.url, endpoint: platform.endpoint });
}

async function install(
  deployment: Deployment,
  { platform, bucket, installed }: Situation,
): Promise<string | undefined> {
  const flags = shapingFlags(deployment);
  // If this run dies, nobody knows which server part is live.
  if (installed) await bucket.noteInstalled({ ...installed, hash: '' });
  const secret = deployment.origin && savedOriginSecret(deployment.folder);
  const named = await platform.install(bucket.name, secret).catch((error) => {
    const state = installed ? 'the earlier server part serves the new release' : 'the release is in the bucket';
    throw new Error(`${messageOf(error)}; ${state}, and the same command tries again`);
  });
  const url = deployment.url ?? named;
  await bucket.noteInstalled({ hash: hashOfFolder(deployment.folder), flags, url });
  return url;
}

async function confirm(url: string, seconds: number, { domain }: Deployment, situation: Situation): Promise<void> {
  const { platform, bucket, installed } = situation;
  const awaitsDns = domain !== undefined && !installed?.flags.includes('domain');
  const result = await probe(url, awaitsDns ? 0 : seconds);
  const told = `${url} ${result.outcome}`;
  if (awaitsDns && !isServing(result)) say(`${told}; point ${domain} at the CloudFrontDomain that sam has printed.`);
  else if (result.status === 400) {
    throw new Error(`${told}; add its name to the config as a Host, or give the site's own address with --url`);
  } else if (isBroken(result)) {
    const back = `anyhttpd rollback --to ${bucket.url}${platform.endpoint ? ` --endpoint ${platform.endpoint}` : ''}`;
    throw new Error(installed ? `${told}; to go back, run: ${back}` : told);
  } else say(isServing(result) ? `The site ${result.outcome}.` : `The site ${result.outcome} for its first page.`);
  say(url);
}

export async function deployRemotely(deployment: Deployment): Promise<void> {
  const situation = await survey(deployment);
  const { platform, bucket, exists, installed } = situation;
  await buildFor(deployment, bucket.url);
  if (!exists) {
    await bucket.create(platform.bucketRegion);
    say(`Made the bucket ${bucket.name}.`);
  }
  await publishTo(situation, deployment);
  const knownUrl = deployment.url ?? installed?.url;
  let isCurrent = installed?.hash === hashOfFolder(deployment.folder) && !deployment.force;
  // It may have been deleted, or replaced by hand.
  if (isCurrent && knownUrl) isCurrent = isServing(await probe(knownUrl, 0));
  const subject = subjectOf(deployment);
  say(isCurrent ? `Nothing has changed in ${subject}.` : `Deploying ${subject}.`);
  const url = isCurrent ? knownUrl : await install(deployment, situation);
  if (url) await confirm(url, installed ? PROBE_SECONDS : FIRST_PROBE_SECONDS, deployment, situation);
  else say(`Deployed. ${PLATFORMS[deployment.target].tool} named no address to try; --url gives one.`);
}

/** Without the tool or an account, it says what it can, and what a real run would lack. */
export async function printPlan(deployment: Deployment): Promise<void> {
  const found = await survey(deployment).catch((error) => (error instanceof Missing ? error : Promise.reject(error)));
  const situation = found instanceof Missing ? undefined : found;
  const { target, name, site, folder } = deployment;
  const url = situation?.bucket.url ?? deployment.bucket ?? `s3://${name}`;
  const hash = await hashAfter(folder, (copy) => buildFor(deployment, url, copy));
  const shown = situation || deployment.bucket || target === 'workers' ? url : `${url}-ACCOUNT`;
  if (situation?.exists) await publishTo(situation, deployment);
  const steps = [
    `Write the server part to ${folder}.`,
    situation?.exists
      ? `Use the bucket ${shown}.`
      : `Make the bucket ${shown}${situation ? '' : ', if it is missing'}.`,
    `Publish ${site} as a release.`,
    situation?.installed?.hash === hash && !deployment.force
      ? `Leave ${subjectOf(deployment)} as it is.`
      : `Run "${PLATFORMS[target].tool} deploy" for ${subjectOf(deployment)}.`,
    `Try ${deployment.url ?? situation?.installed?.url ?? 'its address'}.`,
  ];
  say('Dry run. A deploy would:');
  for (const [index, step] of steps.entries()) say(`  ${index + 1}. ${step}`);
  if (!(found instanceof Missing)) return;
  say('It cannot yet, because:');
  for (const fault of found.faults) say(`  ${fault}`);
}
