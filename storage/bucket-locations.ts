import { BucketStorage } from './bucket/bucket-storage.ts';
import { byLocation } from './bucket/by-location.ts';
import { layoutOf } from './bucket/layout.ts';
import type { Storage } from './storage.ts';

/** One Storage for all `s3://bucket/key` paths. It loads the AWS SDK, so call it before a chroot. */
export async function openBuckets(): Promise<Storage> {
  const [{ connectToS3 }, { S3Bucket }] = await Promise.all([
    import('./bucket/s3-client.ts'),
    import('./bucket/s3.ts'),
  ]);
  const client = await connectToS3();
  return byLocation((name) => new BucketStorage(new S3Bucket(client, name), layoutOf()));
}
