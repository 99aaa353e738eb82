import {
  CreateBucketCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { buildApp } from 'fauxqs';

/** Nothing that gets these can reach AWS or Cloudflare, or the credentials of whoever runs it. */
export function offlineEnvironment(endpoint = 'http://127.0.0.1:1') {
  return {
    PATH: process.env.PATH,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: '/dev/null',
    AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
    WRANGLER_SEND_METRICS: 'false',
    WRANGLER_SEND_ERROR_REPORTS: 'false',
    WRANGLER_HIDE_BANNER: 'true',
    CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  };
}

/** An S3 server on loopback. `calls` grows with each request, and `intercept` may answer in its place. */
export async function startS3() {
  const app = buildApp({ logger: false });
  const s3 = { calls: [], intercept: undefined };
  app.addHook('onRequest', async (request, reply) => {
    const call = `${request.method} ${request.url.replace(/[?&]x-id=\w+/, '')}`;
    s3.calls.push(call);
    if (await s3.intercept?.(call, reply.raw)) reply.hijack();
  });
  const endpoint = await app.listen({ host: '127.0.0.1', port: 0 });
  return withClient(s3, endpoint, async () => {
    app.server.closeAllConnections();
    await app.close();
  });
}

/** Adds to `s3` what tests do with a server. */
export function withClient(s3, endpoint, stop) {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
  const client = new S3Client({
    endpoint,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
    requestChecksumCalculation: 'WHEN_REQUIRED',
  });
  let buckets = 0;
  return Object.assign(s3, {
    endpoint,
    client,
    env: offlineEnvironment(endpoint),
    async newBucket() {
      const name = `bucket-${buckets++}`;
      await client.send(new CreateBucketCommand({ Bucket: name }));
      return name;
    },
    put: (Bucket, Key, Body) => client.send(new PutObjectCommand({ Bucket, Key, Body: Buffer.from(Body) })),
    keys: async (Bucket) =>
      ((await client.send(new ListObjectsV2Command({ Bucket }))).Contents ?? []).map(({ Key }) => Key),
    remove: (Bucket, Key) => client.send(new DeleteObjectCommand({ Bucket, Key })),
    /** Every object of a small bucket, by key. */
    async contents(Bucket) {
      const objects = {};
      for (const { Key } of (await client.send(new ListObjectsV2Command({ Bucket }))).Contents ?? []) {
        const { Body, Metadata } = await client.send(new GetObjectCommand({ Bucket, Key }));
        objects[Key] = { bytes: Buffer.from(await Body.transformToByteArray()), metadata: Metadata };
      }
      return objects;
    },
    async stop() {
      client.destroy();
      await stop();
    },
  });
}
