import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { DeleteObjectCommand } from '@aws-sdk/client-s3';
import { beforeAll, describe, expect, it } from 'vitest';
import { parentOf } from '../../core/text/paths.ts';
import { BucketStorage } from '../../storage/bucket/bucket-storage.ts';
import { keyOf, layoutOf } from '../../storage/bucket/layout.ts';
import { r2Bucket } from '../../storage/bucket/r2.ts';
import { S3Bucket } from '../../storage/bucket/s3.ts';
import { diskPath } from '../../storage/disk-facts.ts';
import { answerFrom, diskStorage, FileChanged, memoryStorage } from '../../storage/index.ts';
import { startWorker } from '../adapters/edge/rig/worker.mjs';
import { keep, s3 } from '../adapters/edge/site.ts';
import { makeTree } from '../support/files.ts';

const layout = layoutOf('under/a prefix');

// Each gives a store, the folder to work in, and a way to write a file or, with no content, remove it.
const STORES = {
  disk() {
    const write = (path, content) => {
      mkdirSync(diskPath(parentOf(path)), { recursive: true });
      if (content === undefined) rmSync(diskPath(path));
      else writeFileSync(diskPath(path), content);
    };
    return { storage: diskStorage(), root: makeTree(), write };
  },
  memory() {
    const storage = memoryStorage();
    return { storage, root: '/site', write: storage.write };
  },
  async R2() {
    // Through miniflare's proxy every field of every object costs a round trip, so listing is done inside.
    const lister = `export default { async fetch(request, { SITE }) {
      const { objects, delimitedPrefixes, truncated, cursor } = await SITE.list(await request.json());
      return Response.json({ objects, delimitedPrefixes, truncated, cursor });
    } };`;
    const worker = keep(await startWorker(makeTree({ 'worker.js': lister })));
    const bucket = await worker.bucket();
    const list = async (options) => {
      const { text } = await worker.fetch('/', { method: 'POST', body: JSON.stringify(options) });
      return JSON.parse(text, (name, value) => (name === 'uploaded' ? new Date(value) : value));
    };
    const binding = { head: (key) => bucket.head(key), get: (key, options) => bucket.get(key, options), list };
    const write = (path, content) =>
      content === undefined ? bucket.delete(keyOf(layout, path)) : bucket.put(keyOf(layout, path), content);
    return {
      storage: new BucketStorage(
        r2Bucket(() => binding),
        layout,
        0,
      ),
      root: '/site',
      write,
    };
  },
  async S3() {
    const name = await s3.newBucket();
    const write = (path, content) =>
      content === undefined
        ? s3.client.send(new DeleteObjectCommand({ Bucket: name, Key: keyOf(layout, path) }))
        : s3.put(name, keyOf(layout, path), content);
    return { storage: new BucketStorage(new S3Bucket(s3.client, name), layout, 0), root: '/site', write };
  },
};

const ODD_NAMES = [
  'with space.txt',
  'a+b&c=d#e?f%41.txt',
  `quotes"'<>.txt`,
  'back\\slash',
  '日本語😀.txt',
  'caf\udce9.txt',
  'caf\uefe9.txt',
  'caf\u00e9.txt',
  'na\u0303o.txt',
];

describe.each(Object.keys(STORES))('%s storage', (name) => {
  let storage;
  let root;
  let write;
  beforeAll(async () => {
    ({ storage, root, write } = await STORES[name]());
    await write(`${root}/digits.txt`, '0123456789');
    await write(`${root}/empty`, '');
    await write(`${root}/v1.2/deep/file`, 'deep');
  });

  async function read(path, span, known) {
    const info = known ?? (await storage.stat(path));
    return new Response(await storage.read(path, info, span ?? { start: 0, length: info.size })).text();
  }
  const namesIn = async (path) => (await storage.list(path)).map((entry) => entry.name).sort();

  it('describes a file, with the same object while it is unchanged', async () => {
    const info = await storage.stat(`${root}/digits.txt`);
    expect(info).toMatchObject({ kind: 'file', size: 10, readable: true, placeholder: false });
    expect(info.tag).toMatch(/^[\w-]+$/);
    expect(Math.abs(info.modified - Date.now())).toBeLessThan(600_000);
    expect(await storage.stat(`${root}/digits.txt`)).toBe(info);
    expect(await storage.resolve(`${root}/digits.txt`)).toBe(`${root}/digits.txt`);
  });

  it('knows folders that only their files imply', async () => {
    for (const folder of ['', '/v1.2', '/v1.2/deep'])
      expect((await storage.stat(root + folder)).kind).toBe('directory');
    const [deep] = await storage.list(`${root}/v1.2`);
    expect(deep).toMatchObject({ name: 'deep', info: { kind: 'directory' } });
  });

  it('finds nothing for a missing, partial, overlong or impossible path', async () => {
    for (const path of ['missing', 'v1', 'digits', 'digits.txt/below', 'x'.repeat(2000)]) {
      expect(await storage.stat(`${root}/${path}`)).toBeUndefined();
      expect(await storage.resolve(`${root}/${path}`)).toBeUndefined();
    }
  });

  it('answers for several files in their order', async () => {
    const paths = ['missing', 'digits.txt', 'empty'].map((file) => `${root}/${file}`);
    const found = await answerFrom(storage, { kind: 'statFiles', paths });
    expect(found.map((info) => info?.size)).toEqual([undefined, 10, 0]);
  });

  it('reads any span', async () => {
    expect(await read(`${root}/digits.txt`)).toBe('0123456789');
    expect(await read(`${root}/digits.txt`, { start: 0, length: 1 })).toBe('0');
    expect(await read(`${root}/digits.txt`, { start: 7, length: 3 })).toBe('789');
    expect(await read(`${root}/empty`)).toBe('');
  });

  it('streams a span of a large file, and lets the reader leave', async () => {
    const path = `${root}/large`;
    const content = 'abcdefg'.repeat(300_000);
    await write(path, content);
    expect((await read(path, { start: 5, length: 1_500_000 })) === content.slice(5, 1_500_005)).toBe(true);
    const reader = (
      await storage.read(path, await storage.stat(path), { start: 0, length: content.length })
    ).getReader();
    expect((await reader.read()).value[0]).toBe(97);
    await reader.cancel();
  });

  it('keeps odd names apart', async () => {
    for (const [index, odd] of ODD_NAMES.entries()) await write(`${root}/odd/${odd}`, `file ${index}`);
    expect(await namesIn(`${root}/odd`)).toEqual(ODD_NAMES.toSorted());
    for (const [index, odd] of ODD_NAMES.entries()) expect(await read(`${root}/odd/${odd}`)).toBe(`file ${index}`);
  });

  it('lists past 1,000 entries', async () => {
    const names = Array.from({ length: 1010 }, (_, index) => `file-${String(index).padStart(4, '0')}`);
    for (let at = 0; at < names.length; at += 20) {
      await Promise.all(names.slice(at, at + 20).map((file) => write(`${root}/many/${file}`, 'x')));
    }
    await write(`${root}/many/last/file`, 'x');
    expect(await namesIn(`${root}/many`)).toEqual([...names, 'last']);
  });

  it.each([
    ['replaced', 'the second content'],
    ['cut short', 'x'],
    ['removed', undefined],
  ])('refuses to read a file that was %s after the stat', async (_, content) => {
    const path = `${root}/changing`;
    await write(path, 'first content');
    const info = await storage.stat(path);
    await write(path, content);
    await expect(read(path, { start: 6, length: 7 }, info)).rejects.toBeInstanceOf(FileChanged);
    const now = await storage.stat(path);
    expect(now?.size).toBe(content?.length);
    expect(now?.tag).not.toBe(info.tag);
  });
});
