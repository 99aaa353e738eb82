import { readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { s3Destination } from '../../../cli/sync/s3-destination.ts';
import { PASSWORD_LINE, plainConfig, s3 } from '../../adapters/edge/site.ts';
import { addFiles, makeTree } from '../../support/files.ts';
import { run } from '../../support/program.ts';
import { commandsOn, openLive, POINTER, replaceFiles, version } from './site.ts';

for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value);
vi.spyOn(process.stderr, 'write').mockReturnValue(true);
afterEach(() => {
  s3.intercept = undefined;
});

async function newSite(files) {
  const [folder, bucket] = [makeTree(files), await s3.newBucket()];
  const destination = await s3Destination(bucket, s3.endpoint);
  return {
    folder,
    bucket,
    ...commandsOn(destination),
    live: () => openLive(destination.bucket),
    run: (...words) => run([...words, '--to', `s3://${bucket}`], { env: s3.env }),
  };
}

function configIn(folder, control) {
  writeFileSync(`${folder}/site.conf`, plainConfig(control).replaceAll('@ROOT@', folder));
  return `${folder}/site.conf`;
}

const uploads = () => s3.calls.filter((call) => /^PUT .*objects\/[1-9]/.test(call)).length;

describe('publish, releases and rollback', () => {
  it('tell what changed, upload only that, and go back', async () => {
    const site = await newSite({ 'index.html': 'one', 'old.html': 'old', 'same.txt': 'same', _redirects: '/a\n' });
    const first = await site.run('publish', site.folder);
    expect(first.stdout).toMatch(/4 added, 0 changed, 0 removed.*\nRelease 1 is live.*\nKeep the bucket private/);
    expect(first.stderr).toMatch(/_redirects:1: .*skipped/);
    expect(first.stderr).toContain('ignores conditional writes');

    replaceFiles(site.folder, { 'index.html': 'two', 'moved.txt': 'same', 'same.txt': 'same' });
    const before = await s3.keys(site.bucket);
    expect((await site.run('publish', site.folder, '--dry-run')).stdout).toContain(
      'Dry run: 1 added, 1 changed, 2 removed',
    );
    expect(await s3.keys(site.bucket)).toEqual(before);
    s3.calls.length = 0;
    expect(await site.publish(site.folder)).toContain(
      'added moved.txt\nchanged index.html\nremoved _redirects\nremoved old.html\n',
    );
    // The page and the manifest.
    expect(uploads()).toBe(2);

    expect((await site.run('rollback')).stdout).toContain('Release 1 is live');
    expect(await (await site.live()).text('old.html')).toBe('old');
    expect((await site.run('releases')).stdout).toMatch(/^RELEASE .*\n2 .* 3 +11 B\n1 .* live\n$/);
    await expect(site.rollback()).rejects.toThrow('there was none before it');
    await expect(site.rollback('7')).rejects.toThrow('there is no release 7; the bucket has 1, 2');
    addFiles(site.folder, { 'index.html': 'three' });
    await site.publish(site.folder);
    // Not to the release that was rolled back from.
    expect(await site.rollback()).toContain('Release 1 is live');
    expect(await site.rollback('2')).toContain('Release 2 is live');
  });

  it('find nothing new in another checkout, and give new content a new tag and date', async () => {
    const site = await newSite({ 'a.txt': 'a' });
    utimesSync(`${site.folder}/a.txt`, 1, 1);
    await site.publish(site.folder);
    const before = await (await site.live()).stat('a.txt');
    expect(await site.publish(makeTree({ 'a.txt': 'a' }))).toBe('Nothing has changed; release 1 stays live.');
    writeFileSync(`${site.folder}/a.txt`, 'b');
    utimesSync(`${site.folder}/a.txt`, 1, 1);
    await site.publish(site.folder);
    const after = await (await site.live()).stat('a.txt');
    expect(after.tag).not.toBe(before.tag);
    expect(after.modified).toBeGreaterThan(before.modified);
  });

  it('refuse an empty folder and a missing Location', async () => {
    const site = await newSite({});
    expect(await site.run('publish', site.folder)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/leads to no file.*--force/),
    });
    expect((await site.run('publish', configIn(site.folder))).stderr).toMatch(
      /www does not exist; nothing was published/,
    );
    expect(await s3.keys(site.bucket)).toEqual([]);
  });

  it('collect what no kept release needs, after the grace', async () => {
    const site = await newSite({});
    await s3.put(site.bucket, '.anyhttpd-releases/servers/note', 'x');
    const publish = (number, flags) => site.publish(makeTree({ ...version(number), 'same.txt': 'same' }), flags);
    for (const number of [1, 2, 3]) expect(await publish(number, { keep: 2 })).not.toContain('Collected');
    expect(await publish(4, { grace: 0 })).toContain('Collected 8 objects');
    // Two manifests with three files each, the shared file, the pointer and the stranger.
    expect(await s3.keys(site.bucket)).toHaveLength(11);
    await site.rollback();
    expect(await (await site.live()).text('same.txt')).toBe('same');
  });

  it('restore an object that was deleted, and do not go back to a release that lacks one', async () => {
    const site = await newSite({ 'a.txt': 'a' });
    await site.publish(site.folder);
    const [key] = Object.entries(await s3.contents(site.bucket)).find(([, { bytes }]) => String(bytes) === 'a');
    await s3.remove(site.bucket, key);
    await site.publish(site.folder);
    expect(await (await site.live()).text('a.txt')).toBe('a');
    await expect(site.rollback()).rejects.toThrow('the bucket lacks 1 object of release 1');
  });

  it('leave alone a bucket in a later format', async () => {
    const site = await newSite({ 'a.txt': 'a' });
    await s3.put(site.bucket, POINTER, '{"format":2}');
    await expect(site.publish(site.folder)).rejects.toThrow('too old for the release, which has format 2');
    expect(await s3.keys(site.bucket)).toEqual([POINTER]);
  });

  it('read a bucket that was written in format 1', async () => {
    const site = await newSite({});
    const objects = JSON.parse(readFileSync(new URL('format-1.json', import.meta.url), 'utf8'));
    for (const [key, text] of Object.entries(objects)) await s3.put(site.bucket, key, text);
    expect(await (await site.live()).text('assets/app-c0ffeec1.js')).toBe('script 1');
    await site.rollback();
    expect(await (await site.live()).text('index.html')).toBe(version(1)['index.html']);
  });
});

describe('the assets of recent releases', () => {
  it('stay reachable and unlisted, unlike pages and plain files', async () => {
    const site = await newSite({ ...version(1), 'gone.html': 'x', 'assets/plain.js': 'x' });
    await site.publish(site.folder);
    await site.publish(makeTree(version(2)));
    const live = await site.live();
    expect(await live.text('assets/app-c0ffeec1.js')).toBe('script 1');
    expect([await live.stat('gone.html'), await live.stat('assets/plain.js')]).toEqual([undefined, undefined]);
    expect(await live.names('assets')).toEqual(['app-c0ffeec2.js', 'style.c0ffeec2.css']);
    await site.publish(makeTree(version(2)), { keep: 1 });
    expect(await (await site.live()).stat('assets/app-c0ffeec1.js')).toBeUndefined();
  });

  it('do not outlive their guards', async () => {
    const files = {
      'www/club/.htpasswd': PASSWORD_LINE,
      'www/club/a-3f2a9c1b.js': 'x',
      'www/b-3f2a9c1b.js': 'x',
      'www/c.txt': 'x',
    };
    const site = await newSite(files);
    const found = async () => {
      const live = await site.live();
      return [Boolean(await live.stat('club/a-3f2a9c1b.js')), Boolean(await live.stat('b-3f2a9c1b.js'))];
    };
    await site.publish(configIn(site.folder, 'DirectoryUserFile .htpasswd Access { Deny 192.0.2.0/24 }'));
    for (const name of ['club', 'b-3f2a9c1b.js']) rmSync(`${site.folder}/www/${name}`, { recursive: true });
    await site.publish(`${site.folder}/site.conf`);
    expect(await found()).toEqual([false, true]);
    await site.publish(configIn(site.folder, 'DirectoryUserFile .htpasswd'));
    expect(await found()).toEqual([false, false]);
  });
});
