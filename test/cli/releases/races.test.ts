import { afterAll, afterEach, describe, expect } from 'vitest';
import { S3Bucket } from '../../../storage/bucket/s3.ts';
import { startSeaweed } from '../../adapters/edge/rig/seaweed.mjs';
import { until } from '../../support/client.ts';
import { makeTree } from '../../support/files.ts';
import { itNeeds } from '../../support/needs.ts';
import { launch, run } from '../../support/program.ts';
import { assetsIn, openLive, POINTER, version } from './site.ts';

const test = itNeeds('weed');
let starting;
let s3;
let sites = 0;
afterAll(() => s3?.stop());
afterEach(() => void (s3 && Object.assign(s3, { intercept: undefined, loseReply: undefined })));

async function newSite() {
  starting ??= startSeaweed();
  s3 = await starting;
  const prefix = `site-${sites++}/`;
  const url = `s3://${s3.bucket}/${prefix}`;
  const start = (...words) => launch([...words, '--to', url], { env: s3.env });
  const site = {
    keys: async () => (await s3.keys(s3.bucket)).filter((key) => key.startsWith(prefix)),
    start,
    startPublish: (number, ...words) => start('publish', makeTree(version(number)), ...words),
    async publish(number, ...words) {
      const result = await run(['publish', makeTree(version(number)), '--to', url, ...words], {
        env: s3.env,
      });
      expect(result).toMatchObject({ code: 0, stderr: expect.not.stringContaining('warning') });
      return result.stdout;
    },
    /** The number of the live version, once all of it has been read. */
    async whole() {
      const live = await openLive(new S3Bucket(s3.client, s3.bucket), prefix);
      const texts = await Promise.all(assetsIn(await live.text('index.html')).map((url) => live.text(url.slice(1))));
      const number = Number(texts[0].split(' ')[1]);
      expect(texts).toEqual([`script ${number}`, `style ${number}`]);
      return number;
    },
  };
  return site;
}

/** Holds up the calls that match, until `release` is called. */
function hold(pattern) {
  const held = [];
  s3.intercept = (call) => pattern.test(call) && new Promise((resolve) => held.push(resolve));
  return {
    reached: (count = 1) => until(() => held.length >= count),
    stopHolding: () => void Object.assign(s3, { intercept: undefined }),
    release: () => held.map((resolve) => resolve(false)),
  };
}

const SWITCH = new RegExp(`^PUT .*${POINTER}`);

describe('releases on SeaweedFS', () => {
  test('lets one of several writers win, on an empty bucket and on a live one', async () => {
    const site = await newSite();
    for (const numbers of [
      [1, 2],
      [3, 4],
    ]) {
      const switches = hold(SWITCH);
      const programs = numbers.map((number) => site.startPublish(number, '--keep', '1', '--grace', '0'));
      await switches.reached(numbers.length);
      switches.stopHolding();
      switches.release();
      const codes = await Promise.all(programs.map(({ exited }) => exited));
      expect(codes.toSorted()).toEqual([0, 1]);
      expect(programs[codes.indexOf(1)].stderr).toMatch(/^anyhttpd: another publish or rollback came first/m);
      expect(await site.whole()).toBe(numbers[codes.indexOf(0)]);
    }
  });

  test('lets a rollback overtake a publish that is under way', async () => {
    const site = await newSite();
    for (const number of [1, 2]) await site.publish(number);
    const switches = hold(SWITCH);
    const slow = site.startPublish(3);
    await switches.reached();
    switches.stopHolding();
    expect(await site.start('rollback').exited).toBe(0);
    switches.release();
    expect([await slow.exited, await site.whole()]).toEqual([1, 1]);
  });

  test('leaves the site whole when killed, and goes on from there', async () => {
    const site = await newSite();
    await site.publish(1, '--keep', '1');
    for (const [pattern, live] of [
      [/^PUT .*objects\/2\//, 1],
      [SWITCH, 1],
      [/^DELETE/, 2],
    ]) {
      const calls = hold(pattern);
      s3.calls.length = 0;
      const program = site.startPublish(2, '--grace', '0');
      await calls.reached();
      await program.stop('SIGKILL');
      expect(await site.whole()).toBe(live);
    }
    // The last run found the files that the one before had uploaded, and sent only a manifest.
    expect(s3.calls.filter((call) => /^PUT .*objects\/2\//.test(call))).toHaveLength(1);
  });

  test('keeps what a new release needs from a collection that is still under way', async () => {
    const site = await newSite();
    await site.publish(1, '--keep', '1');
    const deletions = hold(/^DELETE/);
    const collector = site.startPublish(2, '--grace', '0');
    await deletions.reached(4);
    deletions.stopHolding();
    await site.publish(1, '--grace', '0');
    deletions.release();
    expect([await collector.exited, await site.whole()]).toEqual([0, 1]);
    // The pointer, the manifest and three files.
    expect(await site.keys()).toHaveLength(5);
  });

  test('knows that it has won when the reply to its switch is lost', async () => {
    const site = await newSite();
    let lost = 0;
    s3.loseReply = (call) => SWITCH.test(call) && lost++ === 0;
    expect(await site.publish(1)).toContain('Release 1 is live');
    expect([lost, await site.whole()]).toEqual([2, 1]);
  });
});
