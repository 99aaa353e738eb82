import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { exchange, open, readAll, until } from '../../../support/client.ts';
import { itNeeds } from '../../../support/needs.ts';
import { head, inspect, PATHS, shell, site, statusesIn, textScript } from '../../../support/site.ts';

const CHUNKED = { 'Transfer-Encoding': 'chunked' };
const FILES = {
  users: 'ann:secret\n',
  'www/env.cgi': textScript('env; for word; do echo "word=$word"; done; echo "mask=$(umask)"'),
  'www/sum.cgi': textScript('echo $CONTENT_LENGTH $(sha1sum)'),
  'www/deaf.cgi': textScript('echo fine'),
  'www/silent.cgi': shell('echo grumble >&2; exit 3'),
  'www/early.cgi': shell("printf 'Status: 204\\n\\n'; sleep 0.2; wc -c > ../log/early"),
  'www/ticking.cgi': textScript('while :; do echo tick; sleep 0.1; done'),
  'www/bare.cgi': { content: 'echo A: b; echo', mode: 0o755 },
  'www/lost.cgi': '#!/no/such/shell\n',
  'www/dos.cgi': '#!/bin/sh\r\necho\r\n',
  'www/plain.cgi': { content: '#!/bin/sh\n', mode: 0o644 },
  'www/crash.cgi': textScript('echo half; sleep 0.2; kill -SEGV $$'),
  'www/accent.cgi': shell("printf 'A: café\\n\\n'; sleep 0.1; echo"),
  'www/short.cgi': shell("printf 'Content-Length: 10\\n\\nhalf'"),
  'www/long.cgi': shell("printf 'Content-Length: 2\\n\\nokHTTP/1.1 200 Forged\\r\\n\\r\\n'"),
  'www/flood.cgi': shell('exec yes "A: b"'),
  'www/hang.cgi': shell('trap "" TERM; echo $$ > ../log/hang; sleep 60'),
  'www/family.cgi': textScript('sleep 60 & echo $$ $!; wait'),
  'www/after.cgi': shell("printf 'Content-Length: 2\\n\\nok'; exec >&-; sleep 0.3; echo done > ../log/after"),
  'www/nph-raw.cgi': shell("printf 'HTTP/1.0 299 Mine\\r\\nConnection: whatever\\r\\n\\r\\nraw'"),
  'www/save.cgi': textScript('printf %s "$QUERY_STRING" > a.txt'),
  'www/denied.cgi': shell('printf "Status: $REDIRECT_STATUS\\n\\nsorry"'),
};

describe.each(PATHS)('scripts (%s)', (_, base) => {
  let server;
  const env = { ...base, SECRET: 'server', KEPT: 'kept' };
  const linesOf = async (...request) => (await server.fetch(...request)).text.split('\n');

  beforeAll(async () => {
    const control =
      'ChildLog @ROOT@/log/child Export { KEPT } PutEnv { "GREETING=a=b c" } MaxBodySize 4000000 ScriptUmask 077';
    const aliases = `Control { Alias /in Location @ROOT@/www Realm in UserFile @ROOT@/users Error401File @ROOT@/www/denied.cgi }
      Control { Alias /brief Location @ROOT@/www ScriptTimeLimit 1 LogScripts On }
      Control { Alias /strict Location @ROOT@/www KillScripts On }
      Control { Alias /elsewhere Location /srv/other }`;
    server = await site({ control, aliases, tuning: 'CacheMilliseconds 60000' }, FILES, { env });
  });

  it('gives a clean environment', async () => {
    const headers = {
      'X-A': 'real',
      X_A: 'forged',
      'X.B': 'forged',
      Proxy: 'forged',
      Cookie: ['a=1', 'b=2'],
      'Content-Type': 'a/b',
    };
    const lines = await linesOf('/env.cgi/elsewhere/a%20b?x=%41', { method: 'PATCH', headers, body: 'abc' });
    const expected =
      `GATEWAY_INTERFACE=CGI/1.1 REQUEST_METHOD=PATCH SCRIPT_NAME=/env.cgi QUERY_STRING=x=%41 CONTENT_LENGTH=3
      CONTENT_TYPE=a/b REQUEST_URI=/env.cgi/elsewhere/a%20b?x=%41 DOCUMENT_ROOT=${server.path('www')} SERVER_PORT=${server.port}
      SCRIPT_FILENAME=${server.path('www/env.cgi')} PWD=${server.path('www')} SERVER_PROTOCOL=HTTP/1.1 SERVER_NAME=127.0.0.1
      REMOTE_ADDR=127.0.0.1 REDIRECT_STATUS=200 PATH=/usr/local/bin:/usr/bin:/bin HTTP_X_A=real KEPT=kept mask=0077`.split(
        /\s+/,
      );
    const spaced = [
      'PATH_INFO=/elsewhere/a b',
      'PATH_TRANSLATED=/srv/other/a b',
      'GREETING=a=b c',
      'HTTP_COOKIE=a=1; b=2',
    ];
    expect(lines).toEqual(expect.arrayContaining([...expected, ...spaced]));
    expect(lines.join('\n')).not.toMatch(/forged|SECRET|HTTPS|HTTP_CONTENT|word=/);
  });

  it('runs a script whose path is not UTF-8', async () => {
    const folder = server.path('www/\xc4\xda $(id)\\n');
    const script = textScript('printf "[%s]" "$(pwd -P)" "$SCRIPT_FILENAME" "$@"');
    mkdirSync(Buffer.from(folder, 'latin1'));
    writeFileSync(Buffer.from(`${folder}/\xff.cgi`, 'latin1'), script, { mode: 0o755 });
    const { bytes } = await server.fetch('/%c4%da%20$(id)%5cn/%ff.cgi?%e91+%60id%60%0a');
    expect(bytes.toString('latin1')).toBe(`[${folder}][${folder}/\xff.cgi][\xe91][\`id\`\n]`);
  });

  it('names the user and withholds the password', async () => {
    const lines = await linesOf('/in/env.cgi', { auth: 'ann:secret' });
    expect(lines.filter((line) => /AUTH|REMOTE_USER/.test(line)).sort()).toEqual([
      'AUTH_TYPE=Basic',
      'REMOTE_USER=ann',
    ]);
    expect(await server.fetch('/in/env.cgi')).toMatchObject({
      status: 401,
      text: 'sorry',
      headers: { 'www-authenticate': 'Basic realm="in"' },
    });
  });

  it.each([
    ['a+b%20c+%24(id);*', ['a', 'b c', '$(id);*']],
    ['a+-s', []],
    ['%2dd+x', []],
    ['%20-s', []],
    ['a+%00', []],
  ])('turns the query %s into arguments', async (query, words) => {
    expect((await linesOf(`/env.cgi?${query}`)).flatMap((line) => /^word=(.*)/.exec(line)?.[1] ?? [])).toEqual(words);
  });

  it.each([0, 5, 65_536, 65_537, 3_000_000])('passes a body of %i bytes, with a length or in chunks', async (size) => {
    const body = randomBytes(size);
    for (const headers of [{}, CHUNKED]) {
      const { text } = await server.fetch('/sum.cgi', { method: 'POST', body, headers });
      expect(text).toBe(`${size} ${createHash('sha1').update(body).digest('hex')} -\n`);
      expect((await server.fetch('/deaf.cgi', { method: 'POST', body, headers })).text).toBe('fine\n');
    }
  });

  it('refuses a body over the limit', async () => {
    for (const headers of [{}, CHUNKED]) {
      expect((await server.fetch('/sum.cgi', { method: 'POST', body: Buffer.alloc(4_000_001), headers })).status).toBe(
        413,
      );
    }
  });

  it.each([
    ['silent', /silent.cgi printed nothing, and exited with status 3/],
    ['lost', /cannot start .*lost.cgi: its interpreter \/no\/such\/shell/],
    ['dos', /dos.cgi: its #! line ends in a carriage return/],
    ['bare', /bare.cgi: it is no program and has no #! line/],
    ['plain', /plain.cgi: permission denied/],
    ['flood', /flood.cgi printed a header block of more than 64 KiB/],
  ])('answers 502 for the %s script, and logs why', async (name, message) => {
    const { status, text } = await server.fetch(`/${name}.cgi`);
    expect([status, text.includes('grumble')]).toEqual([502, false]);
    await server.logged(message);
    if (name === 'silent') await server.logged(/^grumble$/m, 'log/child');
  });

  it('never passes off a broken reply as whole, nor surplus bytes as another', async () => {
    await expect(server.fetch('/crash.cgi')).rejects.toThrow();
    await expect(server.fetch('/short.cgi')).rejects.toThrow();
    await server.logged(/crash.cgi did not finish its reply, and was ended by SIGSEGV/);
    await server.logged(/short.cgi printed 6 bytes less/);
    const text = await exchange(server.port, head('GET /long.cgi') + head('GET /missing', 'Connection: close'));
    expect(statusesIn(text)).toEqual([200, 404]);
  });

  it.each(['', '\r\n'])('resets the connection where a close would pass for the end (%j)', async (start) => {
    const socket = await open(server.port);
    socket.resume().write(`${start}GET /crash.cgi HTTP/1.0\r\n\r\n`);
    await expect(once(socket, 'end')).rejects.toThrow('ECONNRESET');
  });

  it("sends a header's bytes as they are, also ahead of the body", async () => {
    for (const method of ['GET', 'POST']) {
      expect((await server.fetch('/accent.cgi', { method })).headers.a).toBe('caf\xc3\xa9');
    }
  });

  it('passes an nph- script through as it is, with or without a blank line ahead', async () => {
    for (const start of ['', '\r\n']) {
      expect(await exchange(server.port, start + head('GET /nph-raw.cgi'))).toBe(
        'HTTP/1.0 299 Mine\r\nConnection: whatever\r\n\r\nraw',
      );
    }
  });

  it('gives a script all of its input when it has answered first', async () => {
    const sent = { method: 'POST', body: Buffer.alloc(3_000_000) };
    expect((await server.fetch('/early.cgi', sent)).status).toBe(204);
    await server.logged(/^3000000$/m, 'log/early');
  });

  itNeeds('/proc/self')('does not let a script print on for ever after HEAD', async () => {
    expect((await server.fetch('/ticking.cgi', { method: 'HEAD' })).status).toBe(200);
    await until(() => inspect.children(server.pid).length === 0);
  });

  it('lets a script work on after its reply', async () => {
    expect((await server.fetch('/after.cgi')).text).toBe('ok');
    await server.logged(/done/, 'log/after');
  });

  it('serves at once what a script has written', async () => {
    for (const text of ['one', 'two', 'six']) {
      await server.fetch(`/save.cgi?${text}`);
      expect((await server.fetch('/a.txt')).text).toBe(text);
    }
  });

  itNeeds('/proc/self')('ends and reaps the whole group when the client leaves, under KillScripts', async () => {
    for (const [start, leave] of [
      ['', 'destroy'],
      ['', 'resetAndDestroy'],
      ['\r\n', 'resetAndDestroy'],
    ]) {
      const socket = await open(server.port);
      let text = '';
      socket.write(start + head('GET /strict/family.cgi'));
      while (!/\n\d+ \d+\n/.test(text)) text += (await once(socket, 'data'))[0];
      socket[leave]();
      await until(() => !/\n(\d+) (\d+)\n/.exec(text).slice(1).some(inspect.isAlive));
    }
    await until(() => inspect.children(server.pid).length === 0);
  });

  itNeeds('/proc/self')('ends a script at its time limit, even one that ignores TERM', async () => {
    expect((await server.fetch('/brief/hang.cgi')).status).toBe(504);
    await server.logged(/hang.cgi started for 127.0.0.1.*ran for longer than 1 s.*hang.cgi was ended by SIGKILL/s);
    expect(inspect.isAlive(server.read('log/hang').trim())).toBe(false);
  });

  it('limits silence, and the scripts that run at once', async () => {
    const strict = await site({ tuning: 'ScriptTimeout 1 MaxScripts 1 Timeout 1', control: 'KillScripts On' }, FILES, {
      env,
    });
    const hanging = strict.fetch('/hang.cgi');
    await strict.logged(/\d/, 'log/hang');
    expect(await strict.fetch('/deaf.cgi')).toMatchObject({ status: 503, headers: { 'retry-after': '2' } });
    expect((await hanging).status).toBe(504);
    await until(async () => (await strict.fetch('/deaf.cgi')).status === 200);
    const stalled = await open(strict.port);
    await until(() => inspect.children(strict.pid).length === 0);
    stalled.write(`${head('POST /sum.cgi', 'Transfer-Encoding: chunked')}1\r\na\r\n`);
    expect(statusesIn(await readAll(stalled))).toEqual([408]);
  });
});

itNeeds('/proc/self')('gives a script pipes, default signals, its limits and no other descriptor', async () => {
  const report =
    'sleep 0.1; grep -E "^Sig(Ign|Blk)" /proc/self/status; ls /proc/self/fd; nice; ulimit -t; ulimit -d; cat /dev/stdin';
  const server = await site(
    { control: 'ScriptNice 19 ScriptCPULimit 7 ScriptDataLimit 104857600' },
    { 'www/a.cgi': textScript(report) },
  );
  const { text } = await server.fetch('/a.cgi', { method: 'POST', body: 'piped' });
  // The C library keeps two signals above 31 to itself.
  expect(text).toMatch(/^SigBlk:\s0{16}\nSigIgn:\s\w{8}[08]0{7}\n0\n1\n2\n3\n19\n7\n102400\npiped$/);
});
