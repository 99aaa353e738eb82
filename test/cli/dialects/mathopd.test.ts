import { readdirSync, renameSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { exchange, open, readAll, until } from '../../support/client.ts';
import { BIN, run, start } from '../../support/program.ts';
import {
  expectInBackground,
  LOGIN,
  layOut,
  NOBODY,
  onHost,
  PASSWORDS,
  REPORTER,
  script,
  startedOnce,
  startIn,
} from './support.ts';

const config = (top, virtuals = 'Virtual { AnyHost Control { Alias / Location @ROOT@/www } }') => `User nobody
  Control { Types { text/plain { txt } text/html { html } } Specials { CGI { cgi } } IndexNames { old.html index.html } }
  ${top}
  Server { Address 127.0.0.1 Port @PORT@ Family inet Backlog 16 Options { nodelay Off rcvbuf 65536 sndbuf 65536 }
    ${virtuals} }`;
const MINIMAL = { conf: config(''), 'www/a.txt': 'home' };

describe('keywords', () => {
  const site = startedOnce(() => {
    const www = 'Location @ROOT@/www';
    const conf = config(
      `Umask 027 PIDFile @ROOT@/log/pid Log @ROOT@/log/access.%Y ErrorLog @ROOT@/log/errors LogGMT On
      LogFormat { Method Uri QueryString } LogFormat { Status ContentLength }
      Tuning { InputBufSize 2048 ScriptTimeout 1 Wait 1 }
      Virtual { Host global.test Control { Alias / Location @ROOT@/other } }`,
      `Virtual { NoHost Control { Alias / Location @ROOT@/other } }
      Virtual { Host clean.test Control { Alias / ${www} SanitizePath On } }
      Virtual { AnyHost
        Control { Alias / ${www} Admin "the <desk>" ExtraHeaders { "X-Extra: 1" } ExpireInterval 60
          Specials { Redirect { url } Imagemap { map } Dump { /dump } Hidden { shy.txt } }
          External { "/bin/sh -e" { sh } } PutEnv { A=old A=new } Export { KEPT } ChildLog @ROOT@/log/child }
        Control { Alias /host Location @ROOT@/hosts/* }
        Control { Alias /turn Location http://a.test Location http://b.test }
        Control { Alias /one Location @ROOT@/www/a.txt PathArgs On }
        Control { Alias /exact ${www} ExactMatch On }
        Control { Alias /flat ${www} PathInfo Off }
        Control { Alias /dots ${www} AllowDotfiles On }
        Control { Alias /near ${www} Clients { Apply 127.0.0.0/8 } }
        Control { Alias /far ${www} Clients { Apply 0/0 NoApply 127.0.0.0/8 } }
        Control { Alias /shut ${www} Access { Allow 0/0 Deny 127.0.0.1/32 } Error403File @ROOT@/other/a.txt }
        Control { Alias /clear ${www} Realm Staff UserFile @ROOT@/clear Error401File @ROOT@/other/a.txt }
        Control { Alias /hashed ${www} Realm Staff UserFile @ROOT@/hashed EncryptedUserFile On }
        Control { Alias /auto ${www} AutoIndexCommand @ROOT@/www/report.cgi Error404File @ROOT@/other/a.txt }
      }`,
    );
    const files = {
      conf,
      clear: 'ann:secret\n',
      hashed: PASSWORDS,
      'other/a.txt': 'other',
      'hosts/x.test/a.txt': 'x',
      'www/a.txt': 'home',
      'www/.dot.txt': 'dot',
      'www/shy.txt': 'shy',
      'www/index.html': 'index',
      'www/old.html': 'old',
      'www/bare/': {},
      'www/dump': '',
      'www/go.url': 'http://away.test/\n',
      'www/m.map': 'rect /hit 1,1 9,9\n',
      'www/report.cgi': REPORTER,
      'www/plain.sh': { content: script('echo interpreted'), mode: 0o644 },
      'www/noisy.cgi': script('echo grumble >&2'),
      'www/mute.cgi': '#!/bin/sh\nexec sleep 30\n',
    };
    return startIn('mathopd -n -f conf', files, { env: { KEPT: 'yes', SECRET: 'no' } });
  });

  it.each([
    ['IndexNames', '/', 'index'],
    ['no index', '/bare/', 404],
    ['Host in a global Virtual', '/a.txt', 'other', onHost('Global.Test:80')],
    ['SanitizePath On', '/x/..//a.txt', 'home', onHost('clean.test')],
    ['SanitizePath Off', '//a.txt', 404],
    ['a star in Location', '/host/a.txt', 'x', onHost('x.test')],
    ['PathArgs', '/one/any/thing', 'home'],
    ['ExactMatch', '/exact/', 'index'],
    ['ExactMatch', '/exact/a.txt', 404],
    ['PathInfo Off', '/flat/report.cgi/more', 404],
    ['AllowDotfiles On', '/dots/.dot.txt', 'dot'],
    ['AllowDotfiles Off', '/.dot.txt', 404],
    ['Apply', '/near/a.txt', 'home'],
    ['NoApply', '/far/a.txt', 404],
    ['UserFile', '/clear/a.txt', 'home', LOGIN],
    ['EncryptedUserFile', '/hashed/a.txt', 'home', LOGIN],
    ['Redirect', '/go.url', '302 http://away.test/'],
    ['Imagemap', '/m.map?5,5', '302 /hit'],
    ['Dump', '/dump', expect.stringMatching(/uptime/i)],
    ['an unknown special', '/shy.txt', 404],
    ['External', '/plain.sh', 'interpreted\n'],
    ['ScriptTimeout', '/mute.cgi', 504],
    ['InputBufSize', '/a.txt', 431, { headers: { cookie: 'x'.repeat(3000) } }],
  ])('%s: %s', async (_, path, answer, settings = {}) => expect(await site.answer(path, settings)).toEqual(answer));

  it.each([
    ['/clear/a.txt', 401],
    ['/shut/a.txt', 403],
    ['/auto/none.txt', 404],
  ])('%s gets the file for %i', async (path, status) => {
    expect(await site.fetch(path)).toMatchObject({ status, text: 'other' });
  });

  it('NoHost', async () => expect(await site.withoutHost('/a.txt')).toMatch(/other$/));

  it('Wait', async () => expect(await readAll(await open(site.port))).not.toContain('200'));

  it('several Locations', async () => {
    const answers = [await site.answer('/turn/f'), await site.answer('/turn/f')];
    expect(answers).toEqual(['302 http://a.test/f', '302 http://b.test/f']);
  });

  it('Types, ExtraHeaders, ExpireInterval and Admin', async () => {
    const { headers } = await site.fetch('/a.txt');
    expect(headers).toMatchObject({
      'content-type': 'text/plain',
      'x-extra': '1',
      expires: expect.stringMatching(/GMT$/),
    });
    expect((await site.fetch('/none')).text).toContain('the &lt;desk&gt;');
  });

  it('User, Umask, PutEnv, Export and AutoIndexCommand', async () => {
    const variables = await site.variables('/report.cgi/more');
    expect(variables).toMatchObject({ who: NOBODY, umask: '0027', A: 'new', KEPT: 'yes', PATH_INFO: '/more' });
    expect(variables.SECRET).toBeUndefined();
    expect((await site.variables('/auto/bare/')).cwd).toBe(join(site.root, 'www/bare'));
  });

  it('PIDFile, ChildLog, ErrorLog, Log and LogFormat, and HUP reopens them', async () => {
    const access = `log/access.${new Date().getUTCFullYear()}`;
    expect(site.read('log/pid')).toBe(`${site.pid}\n`);
    await site.fetch('/noisy.cgi');
    await site.logged('log/child', /grumble/);
    await site.logged('log/errors', /^\w{3} \w{3} .* \[\d+\] .*mute\.cgi/m);
    renameSync(join(site.root, access), join(site.root, 'log/old'));
    site.child.kill('SIGHUP');
    await until(async () => (await site.fetch('/a.txt?q')) && site.read(access).includes('GET\t/a.txt\tq\t200\t4\n'));
    expect(statSync(join(site.root, access)).mode & 0o777).toBe(0o640);
  });
});

describe('the command', () => {
  it('reads standard input, under the name mathopd, and exits 0 on TERM', async () => {
    const site = await layOut(MINIMAL);
    symlinkSync(BIN, join(site.root, 'mathopd'));
    const server = await start(['-n'], site.port, { bin: join(site.root, 'mathopd'), input: site.read('conf') });
    expect((await server.fetch('/a.txt')).text).toBe('home');
    expect(await server.stop()).toBe(0);
  });

  it('goes to the background without -n', async () => {
    const site = await layOut({ ...MINIMAL, conf: config('PIDFile @ROOT@/log/pid') });
    expect((await run(['mathopd'], { input: site.read('conf') })).code).toBe(0);
    await expectInBackground(site);
  });

  it('copies errors with -t, drops connections on USR1 and drains on USR2', async () => {
    const files = { conf: config('ErrorLog @ROOT@/log/errors'), 'www/a.txt': 'home', 'www/bad.cgi': '#!/bin/sh\n' };
    const site = await startIn('mathopd -n -t -f conf', files);
    await site.fetch('/bad.cgi');
    await until(() => site.stderr.includes('bad.cgi'));
    const idle = await open(site.port);
    idle.write('GET /a.txt HTTP/1.1\r\nHost: a\r\n\r\n');
    idle.once('data', () => site.child.kill('SIGUSR1'));
    expect(await readAll(idle)).toMatch(/home$/);
    expect(await exchange(site.port, 'GET /a.txt HTTP/1.0\r\nHost: a\r\n\r\n')).toMatch(/home$/);
    expect(await site.stop('SIGUSR2')).toBe(0);
  });

  it('starts debugging with -d, stops on QUIT, and dumps on WINCH', async () => {
    const site = await startIn('mathopd -n -d -f conf', MINIMAL);
    await site.fetch('/a.txt');
    site.child.kill('SIGQUIT');
    site.child.kill('SIGWINCH');
    const dump = await until(() => readdirSync(join(site.root, 'log')).find((name) => name.includes('dump')));
    await site.logged(`log/${dump}`, /uptime/i);
    await site.fetch('/a.txt');
    expect(await site.stop('SIGINT')).toBe(0);
    expect(site.stderr.match(/Alias \/ leads to/g)).toHaveLength(1);
  });

  it.each([
    [['-v'], 0, /^anyhttpd\/\d/],
    [['-f', 'a', '-f', 'b'], 1, /only once/],
    [['-x'], 1, /unknown option '-x'/],
    [['-f', '/no/such.conf'], 1, /cannot read \/no\/such.conf/],
  ])('%j exits with %i', async (flags, code, stderr) => {
    expect(await run(['mathopd', ...flags])).toMatchObject({ code, stderr: expect.stringMatching(stderr) });
  });
});
