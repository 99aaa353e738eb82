import { GetObjectCommand, type GetObjectCommandInput, type S3Client } from '@aws-sdk/client-s3';
import { s3Failure } from '../../storage/bucket/s3-client.ts';

const VALID_SECONDS = 300;

type Signer = Awaited<ReturnType<S3Client['config']['signer']>>;
type Unsigned = Parameters<Signer['sign']>[0];

interface Presigner {
  presign(request: Unsigned, options: { expiresIn: number }): Promise<Unsigned>;
}

/** The request that the client would send, caught before it is signed. */
function requestFor(client: S3Client, input: GetObjectCommandInput): Promise<Unsigned> {
  return new Promise((resolve, reject) => {
    const command = new GetObjectCommand(input);
    command.middlewareStack.add(
      () =>
        async ({ request }) => {
          resolve(request as Unsigned);
          return { response: {}, output: { $metadata: {} } };
        },
      { step: 'build', priority: 'high' },
    );
    client.send(command).catch(reject);
  });
}

/** A URL that reads one object for five minutes, signed by the client's own signer. */
export async function presign(client: S3Client, input: GetObjectCommandInput): Promise<string> {
  try {
    const request = await requestFor(client, input);
    const host = request.port ? `${request.hostname}:${request.port}` : request.hostname;
    const headers = { host, 'X-Amz-Content-Sha256': 'UNSIGNED-PAYLOAD' };
    const signer = (await client.config.signer()) as Signer & Presigner;
    const { protocol, path, query = {} } = await signer.presign({ ...request, headers }, { expiresIn: VALID_SECONDS });
    const pairs = Object.entries(query).map(([name, value]) => `${name}=${encodeURIComponent(String(value))}`);
    return `${protocol}//${host}${path}?${pairs.join('&')}`;
  } catch (error) {
    throw s3Failure(error, `presigning s3://${input.Bucket}/${input.Key}`);
  }
}
