import { renameSync, writeFileSync } from 'node:fs';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, expect } from 'vitest';
import { itNeeds } from '../../support/needs.ts';
import { devServer } from './dev-server.ts';

const CHROMIUM = process.env.CHROMIUM ?? '/usr/bin/chromium';
const it = itNeeds(CHROMIUM);

let browser: Browser | undefined;
afterAll(() => browser?.close());

async function newPage(options = {}) {
  browser ??= await chromium.launch({
    executablePath: CHROMIUM,
    args: ['--host-resolver-rules=MAP plain.test 127.0.0.1'],
  });
  return (await browser.newContext(options)).newPage();
}

/** As most editors do. */
function save(path, content) {
  writeFileSync(`${path}~`, content);
  renameSync(`${path}~`, path);
}

it('clicks through a listing with awkward names, without JavaScript', async () => {
  const folder = 'a #1 & 100%?';
  const names = ['<img src=x>.txt', '"it\'s".txt', 'javascript:x.txt', '%41+\\.txt', '中文 🙂.txt'];
  const server = await devServer([], Object.fromEntries(names.map((name) => [`${folder}/${name}`, name])));
  writeFileSync(
    Buffer.concat([Buffer.from(`${server.root}/${folder}/`), Buffer.from('café.txt', 'latin1')]),
    'café.txt',
  );
  const page = await newPage({ javaScriptEnabled: false });
  const follow = (name) =>
    Promise.all([page.waitForEvent('load'), page.getByRole('link', { name, exact: true }).click()]);
  await page.goto(server.url);
  await follow(`${folder}/`);
  for (const name of [...names, 'café.txt']) {
    await follow(name);
    expect(await page.textContent('body')).toBe(name);
    await page.goBack();
  }
  await follow('Size');
  expect((await page.locator('td a').allTextContents()).slice(0, 2)).toEqual(['../', 'javascript:x.txt']);
  await follow('Home');
  expect(page.url()).toBe(server.url);
});

it('fits a listing on a phone', async () => {
  const long = 'long'.repeat(50);
  const { url } = await devServer([], { [`${long}/${long}.txt`]: '' });
  const page = await newPage({ viewport: { width: 320, height: 600 } });
  await page.goto(`${url}${long}/`);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(320);
});

it('opens a deep link of a single-page app, whose missing script stays missing', async () => {
  const { url } = await devServer(['--spa'], {
    'index.html': '<h1></h1><script src="/missing"></script><script type="module" src="/app.js"></script>',
    'app.js': 'document.querySelector("h1").textContent = location.pathname',
  });
  const page = await newPage();
  const missing = page.waitForResponse('**/missing');
  expect((await page.goto(`${url}users/ann.smith`)).status()).toBe(200);
  expect([await page.textContent('h1'), (await missing).status()]).toEqual(['/users/ann.smith', 404]);
});

it('swaps CSS without a reload, and reloads on save', async () => {
  const html = (title) => `<link rel="stylesheet" href="style.css"><h1>${title}</h1>`;
  const server = await devServer(['--live', '--base', '/app'], {
    'index.html': html('Old'),
    'style.css': 'h1{order:1}',
  });
  const page = await newPage();
  await Promise.all([page.waitForResponse('**/live'), page.goto(server.url)]);
  await page.evaluate('window.kept = true');
  for (const order of [2, 3]) {
    save(`${server.root}/style.css`, `h1{order:${order}}`);
    await page.waitForFunction(`getComputedStyle(document.querySelector('h1')).order === '${order}'`);
  }
  await page.waitForFunction('document.styleSheets.length === 1');
  expect(await page.evaluate('window.kept')).toBe(true);
  save(`${server.root}/index.html`, html('New'));
  await page.getByText('New').waitFor();
  expect(await page.evaluate('window.kept')).toBeUndefined();
});

it('reloads a listing and a missing page when the file appears', async () => {
  const server = await devServer(['--live']);
  const pages = [await newPage(), await newPage()];
  await pages[0].goto(server.url);
  await pages[1].goto(`${server.url}later.html`);
  writeFileSync(`${server.root}/later.html`, 'Here now');
  await pages[0].getByText('later.html').waitFor();
  await pages[1].getByText('Here now').waitFor();
  expect(await pages[1].innerText('body')).toBe('Here now');
});

it('logs in with Basic authentication', async () => {
  const files = { 'index.html': 'Welcome', '.users': 'ann:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n' };
  const { url } = await devServer(['--auth', '.users'], files);
  const visit = async (password) => (await newPage({ httpCredentials: { username: 'ann', password } })).goto(url);
  expect((await visit('wrong')).status()).toBe(401);
  expect(await (await visit('secret')).text()).toBe('Welcome');
});

// Any name but localhost is an insecure origin, where browsers withhold headers and features.
it('reloads any number of frames and tabs, and leaves a fragment alone', async () => {
  const frames = Array.from({ length: 6 }, (_, number) => `<iframe src="frame.html?${number}"></iframe>`).join('');
  const files = {
    'index.html': `<link rel="stylesheet" href="a.css">${frames}`,
    'frame.html': '<link rel="stylesheet" href="a.css"><p>Old',
    'a.css': '',
    'part.html': '<li>a',
  };
  const server = await devServer(['--live', '--allow-host', 'plain.test'], files);
  const url = `http://plain.test:${server.port}/`;
  const first = await newPage();
  await first.goto(url);
  const tabs = [];
  for (let count = 0; count < 6; count += 1) {
    tabs.push(await first.context().newPage());
    await Promise.all([tabs[count].waitForResponse('**/live'), tabs[count].goto(`${url}frame.html`)]);
  }
  expect(await first.evaluate("fetch('part.html').then((reply) => reply.text())")).toBe('<li>a');
  save(`${server.root}/a.css`, 'p{order:2}');
  for (const frame of [...first.frames().slice(1), ...tabs]) {
    await frame.waitForFunction("getComputedStyle(document.querySelector('p')).order === '2'", null, { polling: 50 });
  }
  // The oldest page holds the stream for all.
  await first.close();
  save(`${server.root}/frame.html`, '<p>New');
  for (const tab of tabs) await tab.getByText('New').waitFor();
});

it('shows generated files as their makers meant', async () => {
  const emptyModule = Buffer.from('\0asm\x01\0\0\0', 'latin1');
  const { url } = await devServer(['--isolate'], {
    'ko.html': Buffer.from('<!doctype html><meta charset="euc-kr"><p>\xc7\xd1', 'latin1'),
    'page.html.gz': gzipSync('<meta charset="utf-8"><p>한'),
    'game.wasm.br': brotliCompressSync(emptyModule),
    'tool.py': '한',
    LICENSE: '한',
  });
  const page = await newPage();
  for (const path of ['tool.py', 'LICENSE', 'page.html', 'ko.html']) {
    await page.goto(url + path);
    expect(await page.textContent('body'), path).toBe('한');
  }
  const compiles = "WebAssembly.compileStreaming(fetch('game.wasm.br')).then(() => typeof SharedArrayBuffer)";
  expect(await page.evaluate(compiles)).toBe('function');
});

for (const javaScriptEnabled of [true, false]) {
  it(`filters a listing, with JavaScript: ${javaScriptEnabled}`, async () => {
    const { url } = await devServer([], { 'apple.txt': '', 'Grape & co.txt': '', 'plum.txt': '' });
    const page = await newPage({ javaScriptEnabled });
    await page.goto(url);
    await page.getByRole('searchbox').fill('grape &');
    if (!javaScriptEnabled) await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
    expect(await page.locator('td a:visible').allTextContents()).toEqual(['Grape & co.txt']);
    expect(await page.textContent('output')).toBe('1 of 3');
  });
}
