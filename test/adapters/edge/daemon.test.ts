import { beforeAll, describe, expect, it } from 'vitest';
import { until } from '../../support/client.ts';
import { AS_TESTER, serve } from '../../support/program.ts';
import { login, makeSite, PASSWORD_LINE, plainConfig, s3 } from './site.ts';

describe('the daemon on an s3:// Location', () => {
  const CONTROL = 'Listing On CheckLinks On DirectoryUserFile .htpasswd Specials { CGI { .cgi } }';
  let daemon;
  let bucket;
  beforeAll(async () => {
    const site = await makeSite(plainConfig(CONTROL), {
      'www/digits.txt': '0123456789',
      'www/slow.txt': 'slow',
      'www/link.txt': { link: 'club/page.txt' },
      'www/club/.htpasswd': PASSWORD_LINE,
      'www/club/page.txt': 'guarded',
      'www/run.cgi': '#!/bin/sh',
    });
    bucket = site.bucket;
    await site.sync('--to', `s3://${bucket}/prefix`);
    const config = `${AS_TESTER} Control { BuiltinTypes On ${CONTROL} }
      Server { Address 127.0.0.1 Port @PORT@ Virtual { AnyHost
        Control { Alias / Location s3://${bucket}/prefix/www }
        Control { Alias /gone Location s3://no-such-bucket }
        Control { Alias /disk Location @ROOT@ } } }`;
    daemon = await serve(config, { 'a.txt': 'disk' }, { env: s3.env });
  });

  it('serves files, ranges and listings, and keeps the guards', async () => {
    expect((await daemon.fetch('/digits.txt', { headers: { range: 'bytes=2-4' } })).text).toBe('234');
    expect((await daemon.fetch('/')).text).toContain('digits.txt');
    expect((await daemon.fetch('/missing.txt')).status).toBe(404);
    expect((await daemon.fetch('/link.txt')).status).toBe(401);
    expect((await daemon.fetch('/link.txt', { headers: login('ann', 'secret') })).text).toBe('guarded');
    expect((await daemon.fetch('/run.cgi')).status).toBe(501);
  });

  it('serves the new file when one is replaced behind its cache', async () => {
    await daemon.fetch('/digits.txt', { method: 'HEAD' });
    await s3.put(bucket, 'prefix/www/digits.txt', 'replaced');
    expect((await daemon.fetch('/digits.txt')).text).toBe('replaced');
  });

  it('answers 502 for a bucket that is gone, and logs why', async () => {
    expect((await daemon.fetch('/gone/a.txt')).status).toBe(502);
    await until(() => daemon.stderr.includes('NoSuchBucket'));
  });

  it('serves other clients while the bucket is slow', async () => {
    let release;
    s3.intercept = (call) => call.includes('slow.txt') && new Promise((resolve) => (release = resolve));
    const slow = daemon.fetch('/slow.txt');
    await until(() => release);
    expect((await daemon.fetch('/disk/a.txt')).text).toBe('disk');
    s3.intercept = undefined;
    release(false);
    expect((await slow).text).toBe('slow');
  });
});
