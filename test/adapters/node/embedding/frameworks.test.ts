import { createServer } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { createAdaptorServer } from '@hono/node-server';
import express from 'express';
import { Hono } from 'hono';
import { createServer as createVite } from 'vite';
import { expect, it, onTestFinished } from 'vitest';
import { createFetchHandler, createMiddleware } from '../../../../dist/node.js';
import { makeTree } from '../../../support/files.ts';
import { LARGE, listen, makeSite, TEXT } from './site.ts';

const folder = makeSite();
const last = (_request, response) => response.end('next');

/** Each mounts the folder at /static, and answers "next" to what comes past it. */
const HOSTS = {
  'node:http'() {
    const site = createMiddleware(folder, { prefix: '/static/' });
    return createServer((request, response) => site(request, response, () => last(request, response)));
  },
  Express: () => createServer(express().use('/static', createMiddleware(folder)).use(last)),
  async Vite() {
    const configureServer = ({ middlewares }) => void middlewares.use('/static', createMiddleware(folder)).use(last);
    const vite = await createVite({
      root: makeTree(),
      configFile: false,
      logLevel: 'silent',
      server: { middlewareMode: true, ws: false, watch: null, allowedHosts: true },
      plugins: [{ name: 'site', configureServer }],
    });
    onTestFinished(() => vite.close());
    return createServer(vite.middlewares);
  },
  Hono() {
    const site = createFetchHandler(folder, { prefix: '/static' });
    const app = new Hono().use(async (context, next) => {
      const response = await site(context.req.raw, context.env);
      return [404, 405].includes(response.status) ? next() : response;
    });
    return createAdaptorServer(app.all('*', (context) => context.text('next')));
  },
};

it.each(Object.keys(HOSTS))('serves a folder under a prefix in %s', async (name) => {
  const get = await listen(await HOSTS[name]());
  const text = async (path, options) => (await get(path, options)).text;
  const location = async (path) => (await get(path)).headers.location;

  expect(await text('/static/', { headers: { host: 'any.test' } })).toBe('home');
  expect(await get('/static/about')).toMatchObject({ text: 'about', headers: { 'x-page': 'about' } });
  expect(await location('/static?a=1')).toBe('/static/?a=1');
  expect(await location('/static/docs?a=1')).toBe('/static/docs/?a=1');
  expect(await location('/static/old')).toBe('/static/about');
  expect(await location('/static/away')).toBe('https://elsewhere.test/');

  for (const path of [
    '/static/missing',
    '/static/.env',
    '/static/_redirects',
    '/static/../private.txt',
    '/staticabout',
    '/about',
  ]) {
    expect(await text(path), path).toBe('next');
  }
  expect(await text('/static/about', { method: 'POST', body: 'a' })).toBe('next');
  expect((await get('/static/outside')).status).toBe(403);

  expect((await get('/static/large.bin')).bytes.equals(LARGE)).toBe(true);
  const part = await get('/static/large.bin', { headers: { range: 'bytes=-200000' } });
  expect([part.status, part.bytes.equals(LARGE.subarray(-200_000))]).toEqual([206, true]);
  const packed = await get('/static/text.txt', { headers: { 'accept-encoding': 'gzip' } });
  expect([String(gunzipSync(packed.bytes)), packed.headers.vary]).toEqual([
    TEXT,
    expect.stringContaining('Accept-Encoding'),
  ]);
  const head = await get('/static/large.bin', { method: 'HEAD' });
  expect([head.headers['content-length'], head.text]).toEqual(['3000000', '']);
  expect((await get('/static/large.bin', { headers: { 'if-none-match': head.headers.etag } })).status).toBe(304);
});

it("redirects under the prefix that Hono's mount took off", async () => {
  const get = await listen(createAdaptorServer(new Hono().mount('/static', createFetchHandler(folder))));
  expect((await get('/static/docs')).headers.location).toBe('/static/docs/');
  expect((await get('/static')).headers.location).toBe('/static/');
  expect(await get('/static/missing')).toMatchObject({ status: 404, text: 'lost' });
});

it('keeps a redirect on its host when the client writes the prefix', async () => {
  const get = await listen(createServer(express().use('/:user', createMiddleware(folder))));
  expect((await get('/ann/docs')).headers.location).toBe('/ann/docs/');
  expect((await get('/\\elsewhere.test/docs')).headers.location).toBe('/%5Celsewhere.test/docs/');
});

it('leaves alone a URL that earlier middleware rewrote, a POST to the name of a folder, and a broken escape', async () => {
  const rewrite = (request, _response, next) => {
    if (request.url === '/start') request.url = '/';
    next();
  };
  const get = await listen(createServer(express().use(rewrite, createMiddleware(folder), last)));
  expect((await get('/start')).text).toBe('home');
  expect((await get('/docs', { method: 'POST' })).text).toBe('next');
  expect((await get('/%zz')).text).toBe('next');
});

it('keeps the headers that the program has set', async () => {
  const set = (_request, response, next) => {
    response.set({ 'Cache-Control': 'private', Vary: 'Origin', 'Content-Length': '1' });
    next();
  };
  const get = await listen(createServer(express().use(set, createMiddleware(folder))));
  expect(await get('/text.txt')).toMatchObject({
    text: TEXT,
    headers: { 'cache-control': 'private', vary: 'Origin, Accept-Encoding' },
  });
});

it('sends a large file through middleware that keeps each piece for later and drops the callback', async () => {
  const buffering = (_request, response, next) => {
    const [pieces, end] = [[], response.end.bind(response)];
    response.write = (piece) => pieces.push(piece) > 0;
    response.end = () => end(Buffer.concat(pieces));
    next();
  };
  const get = await listen(createServer(express().use(buffering, createMiddleware(folder))));
  expect((await get('/large.bin')).bytes.equals(LARGE)).toBe(true);
});
