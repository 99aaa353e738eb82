import { execFile } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { sleep } from '../../../support/client.ts';
import { addFiles, makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { inspect, site, textScript } from '../../../support/site.ts';

const BACKEND = '/usr/lib/git-core/git-http-backend';
const MEGABYTE = 1024 * 1024;

itNeeds('git', BACKEND)('lets git push several megabytes and clone them', async () => {
  const control =
    'PutEnv { GIT_PROJECT_ROOT=@PLACE@ GIT_HTTP_EXPORT_ALL=1 } Specials { CGI { * } } Realm git UserFile @ROOT@/users';
  const place = makeTree({ 'work/noise': randomBytes(6 * MEGABYTE) });
  const aliases = `Control { Alias /git Location ${BACKEND} ${control.replace('@PLACE@', place)} }`;
  const server = await site({ aliases }, { users: 'ann:secret\n' });
  const url = `http://ann:secret@127.0.0.1:${server.port}/git/shared.git`;
  const env = { PATH: process.env.PATH, HOME: place, GIT_CONFIG_NOSYSTEM: '1' };
  const git = (words) => promisify(execFile)('git', words.split(' '), { cwd: place, env });
  await git('init --bare -b main shared.git');
  await git('init -b main work');
  await git('-C work add noise');
  await git('-C work -c user.name=test -c user.email=test@localhost commit -m noise');
  await git(`-C work push ${url} main`);
  await git(`clone ${url} copy`);
  expect(readFileSync(`${place}/copy/noise`).equals(readFileSync(`${place}/work/noise`))).toBe(true);
});

itNeeds('/usr/bin/php-cgi')('lets stock php-cgi take a form upload', async () => {
  const source =
    '<?php setcookie("a", "1"); echo $_POST["name"], " ", sha1_file($_FILES["file"]["tmp_name"] ?? "/dev/null");';
  const server = await site({ control: 'External { /usr/bin/php-cgi { .php } }' });
  addFiles(server.root, { 'www/form.php': source });
  const file = randomBytes(MEGABYTE);
  const body = new FormData();
  body.set('name', 'Zoë');
  body.set('file', new Blob([file]), 'noise.bin');
  const response = await fetch(`http://127.0.0.1:${server.port}/form.php`, { method: 'POST', body });
  expect(await response.text()).toBe(`Zoë ${createHash('sha1').update(file).digest('hex')}`);
  expect(response.headers.get('set-cookie')).toBe('a=1');
});

it("never hands an interpreter an option from the query, such as php-cgi's -s", async () => {
  const files = { 'php-cgi': { content: textScript('printf "[%s]" "$@"'), mode: 0o755 }, 'www/form.php': '' };
  const server = await site({ control: 'External { @ROOT@/php-cgi { .php } }' }, files);
  const script = `[${server.path('www/form.php')}]`;
  expect((await server.fetch('/form.php?a+b')).text).toBe(`${script}[a][b]`);
  for (const query of ['-s', '%2ds', '%ads', 'a+-d+b%3dc']) {
    expect((await server.fetch(`/form.php?${query}`)).text).toBe(script);
  }
});

/** Sends `megabytes`, and counts the reply's bytes with a pause now and then, as a slow reader does. */
function transfer(port, path, megabytes, headers) {
  return new Promise((resolve, reject) => {
    const sent = request(
      { host: '127.0.0.1', port, path, method: megabytes ? 'POST' : 'GET', headers },
      async (response) => {
        const seen = { bytes: 0, start: '' };
        for await (const piece of response) {
          seen.start ||= piece.toString('latin1', 0, 20).trim();
          if (seen.bytes % (100 * MEGABYTE) < piece.length) await sleep(200);
          seen.bytes += piece.length;
        }
        resolve(seen);
      },
    );
    Readable.from(Array(megabytes).fill(Buffer.alloc(MEGABYTE))).pipe(sent.on('error', reject));
  });
}

const SIZE = 500 * MEGABYTE;
const TRANSFERS = {
  up: ['/count.cgi', 500, { 'Content-Length': SIZE }, { start: String(SIZE) }],
  'up in chunks': ['/count.cgi', 500, {}, { start: String(SIZE) }],
  down: ['/zeros.cgi', 0, {}, { bytes: SIZE }],
};

for (const [name, [path, megabytes, headers, expected]] of Object.entries(TRANSFERS)) {
  itNeeds('/proc/self')(`moves 500 MB ${name} in less than 50 MB`, async () => {
    const server = await site(
      {},
      { 'www/count.cgi': textScript('wc -c'), 'www/zeros.cgi': textScript(`head -c ${SIZE} /dev/zero`) },
    );
    await server.fetch('/count.cgi', { method: 'POST', body: 'warm' });
    const before = inspect.megabytes(server.pid);
    expect(await transfer(server.port, path, megabytes, headers)).toMatchObject(expected);
    expect(inspect.peakMegabytes(server.pid) - before).toBeLessThan(50);
  });
}
