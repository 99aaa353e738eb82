import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { until } from '../support/client.ts';
import { serveExample } from '../support/examples.ts';
import { makeTree } from '../support/files.ts';
import { PHP_FPM, phpFpm } from '../support/upstreams.ts';

// Installs WordPress in a temporary folder, on a MariaDB of its own, and drives it through examples/wordpress.conf.

const WORDPRESS = '/usr/share/wordpress';
const MARIADB = '/usr/sbin/mariadbd';
const PACKAGES = 'wordpress wordpress-theme-twentytwentythree mariadb-server php-fpm php-mysql';
const PASSWORD = 'a long test password';
const PICTURE = `${WORDPRESS}/wp-admin/images/w-logo-blue.png`;

let [database, origin, site, authorization, postLink] = [];
const cookies = new Map();

async function startDatabase() {
  const folder = makeTree({ 'run/': { mode: 0o777 }, 'start.sql': 'CREATE DATABASE wordpress;\n' });
  const common = [
    '--no-defaults',
    `--datadir=${folder}/data`,
    `--user=${userInfo().username}`,
    '--innodb-log-file-size=8M',
  ];
  execFileSync('mariadb-install-db', [...common, '--skip-test-db'], { stdio: 'pipe' });
  const socket = `${folder}/run/db.sock`;
  const own = [`--socket=${socket}`, '--skip-networking', '--skip-grant-tables', `--init-file=${folder}/start.sql`];
  database = spawn(MARIADB, [...common, ...own], { stdio: 'ignore' });
  await until(() => existsSync(socket) && existsSync(`${folder}/data/wordpress`), 60_000);
  return socket;
}

/** As a browser would: with the cookies so far. */
async function visit(path, options = {}) {
  const headers = { cookie: [...cookies.values()].join('; '), ...options.headers };
  const reply = await fetch(new URL(path, origin), { redirect: 'manual', ...options, headers });
  for (const [pair] of reply.headers.getSetCookie().map((line) => line.split(';')))
    cookies.set(pair.split('=')[0], pair);
  return { status: reply.status, location: reply.headers.get('location'), text: await reply.text() };
}

const submit = (path, fields) => visit(path, { method: 'POST', body: new URLSearchParams(fields) });

async function callApi(method, path, body, headers = { 'content-type': 'application/json' }) {
  const reply = await fetch(`${origin}/wp-json/wp/v2${path}`, { method, body, headers: { ...headers, authorization } });
  return { code: reply.status, ...(await reply.json()) };
}

beforeAll(async () => {
  if (![WORDPRESS, MARIADB, PHP_FPM].every((path) => existsSync(path)))
    throw new Error(`this needs: apt install ${PACKAGES}`);
  site = `${makeTree()}/wordpress`;
  execFileSync('cp', ['-rL', WORDPRESS, site]);
  execFileSync('install', ['-d', '-m', '777', `${site}/wp-content/uploads`]);
  const settings = {
    DB_NAME: 'wordpress',
    DB_USER: 'root',
    DB_PASSWORD: '',
    DB_HOST: `localhost:${await startDatabase()}`,
    DB_CHARSET: 'utf8mb4',
    WP_HTTP_BLOCK_EXTERNAL: true,
    DISABLE_WP_CRON: true,
    // Allows application passwords without TLS.
    WP_ENVIRONMENT_TYPE: 'local',
  };
  const lines = Object.entries(settings).map(([name, value]) => `define('${name}', ${JSON.stringify(value)});`);
  writeFileSync(
    `${site}/wp-config.php`,
    `<?php ${lines.join('\n')} $table_prefix = 'wp_'; require ABSPATH . 'wp-settings.php';`,
  );
  const { address } = await phpFpm({ pool: 'php_admin_value[sendmail_path]=/bin/true' });
  const server = await serveExample('wordpress.conf', {
    '/srv/wordpress': site,
    'unix:/run/php/php-fpm.sock': address,
  });
  origin = `http://127.0.0.1:${server.port}`;
});

afterAll(() => database?.kill('SIGKILL') && once(database, 'exit'));

it('installs', async () => {
  expect((await visit('/')).location).toBe(`${origin}/wp-admin/install.php`);
  const { text } = await submit('/wp-admin/install.php?step=2', {
    weblog_title: 'A test',
    user_name: 'ann',
    admin_password: PASSWORD,
    admin_password2: PASSWORD,
    admin_email: 'ann@an.example',
  });
  expect(text).toContain('Success!');
});

it('logs in, and turns permalinks on', async () => {
  await visit('/wp-login.php');
  expect((await submit('/wp-login.php', { log: 'ann', pwd: PASSWORD })).location).toBe(`${origin}/wp-admin/`);
  expect((await visit('/wp-admin/')).text).toContain('Dashboard');
  const { text } = await visit('/wp-admin/options-permalink.php');
  // WordPress offers index.php in its links to a server that it does not take for able to rewrite.
  expect(text).not.toContain('/index.php/%postname%/');
  const [, _wpnonce] = /name="_wpnonce" value="(\w+)"/.exec(text);
  const choice = { _wpnonce, selection: '/%postname%/', permalink_structure: '/%postname%/' };
  const saved = await submit('/wp-admin/options-permalink.php', choice);
  expect((await visit(saved.location)).text).toContain('Permalink structure updated');
  expect((await visit('/?p=1')).location).toBe(`${origin}/hello-world/`);
});

it('publishes through the REST API, with a password in Authorization', async () => {
  const nonce = (await visit('/wp-admin/admin-ajax.php?action=rest-nonce')).text;
  const made = await submit(`/wp-json/wp/v2/users/me/application-passwords?_wpnonce=${nonce}`, { name: 'test' });
  authorization = `Basic ${btoa(`ann:${JSON.parse(made.text).password}`)}`;
  const post = await callApi(
    'POST',
    '/posts',
    JSON.stringify({ title: '中文 post', content: 'first', status: 'publish' }),
  );
  postLink = post.link;
  expect(postLink).toBe(`${origin}/%e4%b8%ad%e6%96%87-post/`);
  expect((await callApi('PUT', `/posts/${post.id}`, JSON.stringify({ content: 'Second thoughts' }))).code).toBe(200);
});

it("serves permalinks, feeds and WordPress's own 404", async () => {
  expect((await visit(postLink)).text).toContain('Second thoughts');
  expect((await visit('/hello-world')).location).toBe(`${origin}/hello-world/`);
  expect((await visit('/feed/')).text).toContain(postLink);
  expect(await visit('/no/such/page/')).toMatchObject({ status: 404, text: expect.stringContaining('A test') });
});

it('takes a picture, and serves it as a file', async () => {
  const picture = readFileSync(PICTURE);
  const headers = { 'content-type': 'image/png', 'content-disposition': 'attachment; filename=logo.png' };
  const reply = await fetch((await callApi('POST', '/media', picture, headers)).source_url);
  expect(reply.headers.has('etag')).toBe(true);
  expect(Buffer.from(await reply.arrayBuffer()).equals(picture)).toBe(true);
});

it('runs nothing among the uploads', async () => {
  for (const name of ['x.php', 'y.PHP', 'index.php'])
    writeFileSync(`${site}/wp-content/uploads/${name}`, '<?php echo 6 * 7, "ran";');
  for (const path of ['x.php', 'x.php/more', 'y.PHP', '']) {
    expect((await visit(`/wp-content/uploads/${path}`)).text, path).not.toContain('42ran');
  }
  expect((await visit('/wp-config.php')).status).toBe(403);
});
