import { layoutOf, splitBucketUrl } from '../bucket/layout.ts';
import { S3Bucket } from '../bucket/s3.ts';
import { connectToS3 } from '../bucket/s3-client.ts';
import { openBuckets } from '../bucket-locations.ts';
import { LiveRelease } from './live-release.ts';
import type { ReleaseStorage } from './release.ts';

/** Gives the function that opens the live release at `url` for one request. It loads credentials, so call it before a chroot. */
export async function followReleases(
  url: string,
  report: (message: string) => void,
): Promise<() => Promise<ReleaseStorage>> {
  const { bucket, prefix } = splitBucketUrl(url);
  const live = new LiveRelease(new S3Bucket(await connectToS3(), bucket), layoutOf(prefix).prefix, report);
  const buckets = await openBuckets();
  return () => live.open({ buckets });
}
