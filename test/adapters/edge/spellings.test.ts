import fc from 'fast-check';
import { expect, it } from 'vitest';
import { mirrorContent } from '../../../adapters/edge/content.ts';
import { EdgeSite } from '../../../adapters/edge/site.ts';
import { loadConfig, sourceOfFile } from '../../../cli/load-config.ts';
import { BucketStorage } from '../../../storage/bucket/bucket-storage.ts';
import { layoutOf } from '../../../storage/bucket/layout.ts';
import { S3Bucket } from '../../../storage/bucket/s3.ts';
import { diskStorage } from '../../../storage/disk.ts';
import { holds } from '../../support/properties.ts';
import { SITES } from './parity-sites.ts';
import { login, makeSite, s3 } from './site.ts';

const ODD_SEGMENTS = ['', '.', '..', '%2e%2e', '..%2f', '%5c', '~', '.anyhttpd-folder', '%EE%BF%A9', 'site.conf'];

/** The URL of a real file, or a few of its segments, with odd ones put in. */
function targets(files) {
  const paths = Object.keys(files).map((name) =>
    name
      .replace(/^www\//, '')
      .split('/')
      .map(encodeURIComponent),
  );
  const segment = fc.constantFrom(...paths.flat(), ...ODD_SEGMENTS);
  const insertions = fc.array(fc.tuple(fc.nat(3), segment), { maxLength: 2 });
  const suffix = fc.constantFrom('', '', '/', '.gz', '/.');
  return fc.tuple(fc.constantFrom(...paths), fc.nat(1), insertions, suffix).map(([path, dropped, added, end]) => {
    const segments = added.reduce((all, [at, odd]) => all.toSpliced(at, 0, odd), path.slice(0, path.length - dropped));
    return `/${segments.join('/')}${end}`;
  });
}

it.each(Object.keys(SITES))(
  'under %s, a bucket gives content for just the URLs that the disk does',
  async (dialect) => {
    const site = await makeSite(SITES[dialect].config, SITES[dialect].files, { dialect });
    await site.sync();
    const config = loadConfig(sourceOfFile(site.file, dialect), () => {});
    const stores = [diskStorage(), new BucketStorage(new S3Bucket(s3.client, site.bucket), layoutOf('', site.root))];
    const sites = stores.map(
      (storage) => new EdgeSite({ content: mirrorContent({ config: { ...config, log: '' } }, storage) }),
    );

    await holds(
      fc.asyncProperty(targets(SITES[dialect].files), fc.boolean(), async (target, loggedIn) => {
        const headers = { host: 'site.test', ...(loggedIn && login('ann', 'secret')) };
        const arrival = { method: 'GET', target, protocol: 'HTTP/1.1', client: '127.0.0.1', secure: false };
        const [disk, bucket] = await Promise.all(
          sites.map(async (edge) => {
            const { status, body } = await edge.serve({ ...arrival, header: (name) => headers[name] });
            const text = await new Response(body).text();
            expect(status === 501 || status < 500).toBe(true);
            return status === 200 ? text : 'no content';
          }),
        );
        expect(bucket).toBe(disk);
      }),
      100,
    );
  },
);
