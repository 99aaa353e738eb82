import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { chromium } from 'playwright-core';
import { createServer as createVite } from 'vite';
import { afterAll, expect, onTestFinished } from 'vitest';
import { serveExample } from '../../../support/examples.ts';
import { addFiles, makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { site } from '../../../support/site.ts';
import { listening, PHP_FPM, phpFpm } from '../../../support/upstreams.ts';

const CHROMIUM = process.env.CHROMIUM ?? '/usr/bin/chromium';
const DOKUWIKI = '/usr/share/dokuwiki';
const DATA_FOLDERS = 'attic cache index locks log media media_attic media_meta meta pages tmp'.split(' ');

let browser;
afterAll(() => browser?.close());

async function newPage() {
  browser ??= await chromium.launch({ executablePath: CHROMIUM });
  return browser.newPage();
}

/** Debian's installed files, with settings and data of their own. */
async function startDokuWiki() {
  const folder = makeTree();
  const settings = {
    savedir: `${folder}/data`,
    useacl: 1,
    superuser: '@admin',
    userewrite: 1,
    updatecheck: 0,
    dnslookups: 0,
  };
  addFiles(folder, {
    'first.php': `<?php define('DOKU_CONF', '${folder}/conf/');`,
    'conf/local.php': `<?php ${Object.entries(settings)
      .map(([name, value]) => `$conf['${name}'] = '${value}';`)
      .join('\n')}`,
    'conf/acl.auth.php': '* @ALL 1\n* @user 8\n',
    'conf/users.auth.php': {
      content: `ann:${createHash('md5').update('secret').digest('hex')}:Ann:ann@an.example:user\n`,
      mode: 0o666,
    },
    ...Object.fromEntries(['', ...DATA_FOLDERS].map((name) => [`data/${name}/`, { mode: 0o777 }])),
  });
  const { address } = await phpFpm({ pool: `php_admin_value[auto_prepend_file]=${folder}/first.php` });
  return serveExample('dokuwiki.conf', { 'unix:/run/php/php-fpm.sock': address });
}

itNeeds(
  CHROMIUM,
  PHP_FPM,
  DOKUWIKI,
)('runs DokuWiki with pretty URLs: log in, upload a picture, edit a page', async () => {
  const server = await startDokuWiki();
  const origin = `http://127.0.0.1:${server.port}`;
  const picture = readFileSync(`${DOKUWIKI}/lib/tpl/dokuwiki/images/logo.png`);
  const page = await newPage();
  const failures = [];
  page.on('response', (reply) => reply.status() >= 400 && failures.push(`${reply.status()} ${reply.url()}`));

  await page.goto(`${origin}/`);
  await page.click('#dokuwiki__usertools .login a');
  await page.fill('#dw__login [name=u]', 'ann');
  await page.fill('#dw__login [name=p]', 'secret');
  await page.click('#dw__login [type=submit]');
  await page.waitForSelector('#dokuwiki__usertools .logout');

  await page.goto(`${origin}/start?do=media&tab_files=upload`);
  await page.setInputFiles('.qq-upload-button input', { name: 'logo.png', mimeType: 'image/png', buffer: picture });
  await page.click('#mediamanager__upload_button');
  await page.waitForSelector('.qq-upload-success');

  await page.goto(`${origin}/notes:first?do=edit`);
  await page.fill('#wiki__text', '====== Grüße & more ======\n{{:logo.png}}');
  await page.click('#edbtn__save');
  await page.waitForURL(/\/notes:first(#.*)?$/);
  expect(await page.textContent('.page h1')).toBe('Grüße & more');
  expect(await page.getAttribute('img.media', 'src')).toBe('/_media/logo.png');
  await page.waitForFunction(() => document.querySelector('img.media').naturalWidth > 0);

  expect(failures).toEqual([]);
  expect((await server.fetch('/_media/logo.png')).bytes.equals(picture)).toBe(true);
  expect((await server.fetch('/_detail/logo.png')).text).toContain('/_media/logo.png');
  expect((await server.fetch('/_export/raw/notes:first')).text).toContain('====== Grüße & more ======');
  expect((await server.fetch('/install.php')).text).not.toContain('DokuWiki Installer');
});

itNeeds(CHROMIUM)("carries Vite's hot reload", async () => {
  const module = (text) => `document.body.textContent = '${text}'; import.meta.hot.accept();`;
  const root = makeTree({ 'index.html': '<script type="module" src="/main.js"></script>', 'main.js': module('one') });
  const upstream = await listening(createServer());
  const vite = await createVite({
    root,
    configFile: false,
    logLevel: 'silent',
    server: { middlewareMode: true, hmr: { server: upstream } },
  });
  onTestFinished(() => vite.close());
  upstream.on('request', vite.middlewares);
  const server = await site({ aliases: `Control { Alias / Proxy ${upstream.url} }` });
  const page = await newPage();
  const opening = page.waitForEvent('websocket');
  const connected = page.waitForEvent('console', (message) => message.text().includes('connected'));
  await page.goto(`http://127.0.0.1:${server.port}/`);
  expect(new URL((await opening).url()).port).toBe(String(server.port));
  await connected;
  await page.evaluate(() => Object.assign(window, { sameDocument: true }));
  writeFileSync(`${root}/main.js`, module('two'));
  await page.waitForFunction(() => document.body.textContent === 'two');
  expect(await page.evaluate(() => window.sameDocument)).toBe(true);
});
