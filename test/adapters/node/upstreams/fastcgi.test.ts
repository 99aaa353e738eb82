import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { get } from 'node:http';
import { connect, createServer } from 'node:net';
import { describe, expect, it as plainly } from 'vitest';
import { freePort, open, sleep, until } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { serve } from '../../../support/program.ts';
import { head, PATHS, site } from '../../../support/site.ts';
import { listening, PHP_FPM, phpFpm, rawUpstream } from '../../../support/upstreams.ts';

const it = itNeeds(PHP_FPM);
const FLUSH = 'while (ob_get_level()) ob_end_flush(); flush();';
const SCRIPTS = {
  'server.php': 'echo json_encode($_SERVER);',
  'digest.php': 'echo $_SERVER["CONTENT_LENGTH"], " ", sha1_file("php://input");',
  'large.php': 'for ($i = 0; $i < 300000; $i++) echo $i, "\\n";',
  'head.php': 'http_response_code(201); setcookie("a", "1"); setcookie("b", "2"); header("X-Sendfile: /etc/x");',
  'warn.php': 'error_log("first\\nsecond"); echo "fine";',
  'late.php':
    'header("Content-Length: 2"); echo "ok"; ob_end_flush(); flush(); usleep(200000); error_log("afterwards");',
  'crash.php': `echo "part"; ${FLUSH} exec("kill -9 " . getmypid()); sleep(5);`,
  'events.php': `register_shutdown_function(fn() => touch(__DIR__ . "/out/left")); for (;;) { echo "tick"; ${FLUSH} usleep(20000); }`,
  'slow.php': 'echo str_repeat("x", 12000);',
  'sleep.php': 'usleep(1500000);',
  'write.php': 'file_put_contents("out/note.txt", $_GET["text"]);',
};
const FILES = {
  ...Object.fromEntries(Object.entries(SCRIPTS).map(([name, code]) => [`www/${name}`, `<?php ${code}`])),
  'www/upload.jpg': '<?php echo "ran";',
  'www/out/': { mode: 0o777 },
};

describe.each(PATHS)('FastCGI, %s', (_, env) => {
  const start = async (parts = {}) => {
    const control = `FastCGI { ${(await phpFpm()).address} { .php } } PathInfo On`;
    return site({ control, ...parts }, FILES, { env });
  };
  let starting;
  const shared = () => (starting ??= start({ top: 'Throttles { slow.php 20000 }' }));

  it("gives PHP CGI's variables", async () => {
    const server = await shared();
    const headers = { Host: 'an.example:81', Authorization: 'Bearer t', Proxy: 'x', 'X-Long': 'x'.repeat(200) };
    const variables = JSON.parse((await server.fetch('/server.php/a%20b?q=1', { headers })).text);
    expect(variables).toMatchObject({
      SCRIPT_FILENAME: server.path('www/server.php'),
      PHP_SELF: '/server.php/a b',
      REQUEST_URI: '/server.php/a%20b?q=1',
      HTTP_HOST: 'an.example:81',
      HTTP_AUTHORIZATION: 'Bearer t',
      HTTP_X_LONG: 'x'.repeat(200),
    });
    expect(variables.HTTP_PROXY).toBeUndefined();
  });

  it('delivers bodies of any size, with and without a length', async () => {
    const server = await shared();
    for (const body of [0, 5, 65_536, 1_000_001].map((size) => randomBytes(size))) {
      for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }]) {
        const { text } = await server.fetch('/digest.php', { method: 'PUT', body, headers });
        expect(text).toBe(`${body.length} ${createHash('sha1').update(body).digest('hex')}`);
      }
    }
  });

  it('relays a long reply, a head of its own, and the answer to HEAD', async () => {
    const server = await shared();
    const lines = (await server.fetch('/large.php')).text.split('\n');
    expect(lines.findIndex((line, index) => line !== String(index))).toBe(300_000);
    const { status, headers } = await server.fetch('/head.php');
    expect([status, headers['set-cookie'], headers['x-sendfile']]).toEqual([201, ['a=1', 'b=2'], undefined]);
    expect((await server.fetch('/large.php', { method: 'HEAD' })).headers['content-length']).toBeUndefined();
  });

  it('answers when the script has not read a large body', async () => {
    const server = await shared();
    expect((await server.fetch('/head.php', { method: 'PUT', body: randomBytes(3_000_000) })).status).toBe(201);
  });

  it('runs only a file that exists', async () => {
    const server = await shared();
    for (const path of ['/upload.jpg/x.php', '/none.php']) expect((await server.fetch(path)).text).not.toBe('ran');
    expect((await server.fetch('/none.php')).status).toBe(404);
    expect(server.read('log/error')).not.toMatch(/Primary script unknown|denied/);
  });

  it('logs standard error, also after the reply', async () => {
    const server = await shared();
    expect([(await server.fetch('/warn.php')).text, (await server.fetch('/late.php')).text]).toEqual(['fine', 'ok']);
    await server.logged(/warn.php: PHP message: first\n.*warn.php: second/);
    await server.logged(/late.php: PHP message: afterwards/);
  });

  it('leaves the reply of a crashed script cut', async () => {
    const server = await shared();
    await expect(server.fetch('/crash.php')).rejects.toThrow();
    await server.logged(/crash.php, (broke off|closed the connection)/);
  });

  it('streams, and tells the script when the client has left', async () => {
    const server = await shared();
    const [reply] = await once(get({ port: server.port, path: '/events.php', agent: false }), 'response');
    expect(String(await once(reply, 'data'))).toMatch(/^tick/);
    reply.destroy();
    await until(async () => (await server.fetch('/out/left')).status === 200);
  });

  it('serves at once what a script has written', async () => {
    const server = await shared();
    for (const text of ['one', 'two', 'three']) {
      await server.fetch(`/write.php?text=${text}`);
      expect((await server.fetch('/out/note.txt')).text).toBe(text);
    }
  });

  it('lets no slow form hold a process of the application', async () => {
    const server = await shared();
    const sockets = await Promise.all([1, 2, 3].map(() => open(server.port)));
    for (const socket of sockets) socket.write(`${head('POST /digest.php', 'Content-Length: 9')}part`);
    expect((await server.fetch('/warn.php')).text).toBe('fine');
    for (const socket of sockets) socket.destroy();
  });

  it('paces a reply under a throttle', async () => {
    const server = await shared();
    const started = performance.now();
    expect((await server.fetch('/slow.php')).text).toHaveLength(12_000);
    expect(performance.now() - started).toBeGreaterThan(400);
  });

  it('keeps to ScriptTimeout and ClientScripts', async () => {
    const server = await start({ tuning: 'ScriptTimeout 1 ClientScripts 1' });
    const replies = await Promise.all([server.fetch('/sleep.php'), server.fetch('/sleep.php')]);
    expect(replies.map(({ status }) => status).sort()).toEqual([429, 504]);
    await server.logged(/sleep.php, was silent for 1 s \(ScriptTimeout\)/);
    expect((await server.fetch('/warn.php')).text).toBe('fine');
  });

  it('waits for room in a full backlog', async () => {
    const { address } = await phpFpm({ pool: 'listen.backlog=1' });
    const files = { 'www/nap.php': '<?php usleep(50000); echo "ok";' };
    const server = await site({ control: `FastCGI { ${address} { .php } }` }, files, { env });
    const replies = await Promise.all(Array.from({ length: 10 }, () => server.fetch('/nap.php')));
    expect(replies.map(({ text }) => text).join('')).toBe('ok'.repeat(10));
  });

  plainly('gives 502, and never the source, when the application is dead or is none', async () => {
    const other = await rawUpstream((_, socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n'));
    const control = `FastCGI { 127.0.0.1:${await freePort()} { .php } 127.0.0.1:${other.port} { .jpg } }`;
    const server = await site({ control }, FILES, { env });
    for (const path of ['/warn.php', '/upload.jpg']) expect((await server.fetch(path)).status).toBe(502);
    await server.logged(/warn.php, cannot be reached: connection refused/);
    await server.logged(/upload.jpg, does not speak FastCGI/);
  });
});

it("frees php-fpm's process without waiting for the server to read the reply", async () => {
  const { address } = await phpFpm({ pool: 'pm.max_children=1' });
  const files = { 'www/nap.php': '<?php touch("out/began"); usleep(300000); echo "ok";', 'www/out/': { mode: 0o777 } };
  const [stopped, other] = await Promise.all(
    [1, 2].map(() => site({ control: `FastCGI { ${address} { .php } }` }, files)),
  );
  const first = stopped.fetch('/nap.php');
  await until(() => existsSync(stopped.path('www/out/began')));
  stopped.child.kill('SIGSTOP');
  const second = await Promise.race([other.fetch('/nap.php'), sleep(10_000)]);
  stopped.child.kill('SIGCONT');
  expect([(await first).text, second?.text]).toEqual(['ok', 'ok']);
});

it('keeps its side open towards anything else, such as a relay that ends both ways at once', async () => {
  const { address } = await phpFpm();
  const relay = createServer((near) => {
    const far = connect(address.slice('unix:'.length));
    near
      .on('end', () => far.destroy())
      .pipe(far)
      .pipe(near);
  });
  const { url } = await listening(relay, { path: `${makeTree()}/relay.sock` });
  const server = await site(
    { control: `FastCGI { ${url} { .php } }` },
    { 'www/nap.php': '<?php usleep(200000); echo "ok";' },
  );
  expect((await server.fetch('/nap.php')).text).toBe('ok');
});

itNeeds('root', PHP_FPM)('names the root as the application sees it, from inside a chroot', async () => {
  const root = makeTree({ ...FILES, 'run/': {} });
  await phpFpm({ socket: `${root}/run/fpm.sock` });
  const control = 'Alias / Location /www FastCGI { unix:/run/fpm.sock { .php } } FastCGIRoot @ROOT@/www';
  const server = await serve(
    `User nobody RootDirectory @ROOT@ Server { Address 127.0.0.1 Port @PORT@ Virtual { AnyHost Control { ${control} } } }`,
    root,
  );
  const variables = JSON.parse((await server.fetch('/server.php')).text);
  expect(variables).toMatchObject({ SCRIPT_FILENAME: `${root}/www/server.php`, DOCUMENT_ROOT: `${root}/www` });
});
