import { createHash } from 'node:crypto';
import { ListBucketsCommand, S3Client } from '@aws-sdk/client-s3';
import { callS3, connectToS3 } from '../../storage/bucket/s3-client.ts';
import { messageOf } from '../../storage/storage.ts';
import { CALL_MILLISECONDS } from './bucket.ts';
import { Missing, type Plan, type Platform } from './platform.ts';
import { Tool } from './tool.ts';

const NO_SAM = 'sam is not installed; get the AWS SAM CLI from https://aws.amazon.com/serverless/sam/';
const NO_REGION = 'no AWS region is set; give --region, or set AWS_REGION';
/** The one region that S3 refuses to be told. */
const FIRST_REGION = 'us-east-1';
const SUFFIX_LENGTH = 12;

async function configuredRegion(): Promise<string | undefined> {
  const profile = (): Promise<string | undefined> => new S3Client({}).config.region().catch(() => undefined);
  return process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || profile();
}

/** Bucket names are shared by all of AWS, so this one takes in the account and the region. */
async function bucketFor(client: S3Client, name: string, region: string): Promise<string> {
  const { Owner } = await callS3('list the buckets', CALL_MILLISECONDS, (options) =>
    client.send(new ListBucketsCommand({ MaxBuckets: 1 }), options),
  ).catch((error) => {
    throw new Error(`${messageOf(error)}; --bucket names one without that`);
  });
  if (!Owner?.ID) throw new Error('S3 does not say whose the buckets are; name one with --bucket');
  return `${name}-${createHash('sha256').update(`${Owner.ID} ${region}`).digest('hex').slice(0, SUFFIX_LENGTH)}`;
}

/** Each is given every time, since a stack keeps a parameter's old value when the template's default changes. */
function parametersOf(
  { cloudfront, domain = '', certificate = '' }: Plan,
  Bucket: string,
  originSecret?: string,
): string[] {
  const values = {
    Bucket,
    ...(originSecret && { OriginSecret: originSecret }),
    ...((cloudfront || domain) && { Domain: domain, Certificate: certificate }),
  };
  return Object.entries(values).map(([name, value]) => `${name}=${value || '""'}`);
}

async function runSam(
  sam: Tool,
  { name, folder }: Plan,
  region: string,
  parameters: string[],
): Promise<string | undefined> {
  const stack = ['--stack-name', name, '--region', region];
  const unattended = ['--resolve-s3', '--no-confirm-changeset', '--no-fail-on-empty-changeset'];
  const settings = ['--capabilities', 'CAPABILITY_IAM', '--parameter-overrides', ...parameters];
  await sam.run(['deploy', '--template-file', 'template.yaml', ...stack, ...unattended, ...settings], folder);
  const outputs = await sam.ask(['list', 'stack-outputs', ...stack, '--output', 'json'], folder);
  return Array.isArray(outputs) ? outputs.find(({ OutputKey }) => OutputKey === 'Url')?.OutputValue : undefined;
}

export async function openAws(plan: Plan): Promise<Platform> {
  const sam = Tool.find('sam');
  const faults = sam ? [] : [NO_SAM];
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const region = plan.region ?? (await configuredRegion());
  // Every client of this run, those of publish too, reads it there.
  if (region) process.env.AWS_REGION = region;
  else faults.push(NO_REGION);
  const client = await connectToS3(plan.endpoint).catch((error) => void faults.push(messageOf(error)));
  if (!sam || !region || !client) throw new Missing(faults);
  return {
    defaultBucket: () => bucketFor(client, plan.name, region).finally(() => client.destroy()),
    endpoint: plan.endpoint,
    bucketRegion: region === FIRST_REGION ? undefined : region,
    install: (bucket, originSecret) => runSam(sam, plan, region, parametersOf(plan, bucket, originSecret)),
  };
}
