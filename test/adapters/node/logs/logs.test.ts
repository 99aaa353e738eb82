import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, renameSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { formatTime } from '../../../../core/log/time.ts';
import { exchange, open, sleep, until } from '../../../support/client.ts';
import { addFiles, makeTree } from '../../../support/files.ts';
import { keepAsking } from '../../../support/load.ts';
import { itNeeds } from '../../../support/needs.ts';
import { run } from '../../../support/program.ts';
import { holds, textOf } from '../../../support/properties.ts';
import { head, inspect, PATHS, site, textScript } from '../../../support/site.ts';

const linesIn = (text) => text.split('\n').slice(0, -1);

describe.each(PATHS)('logs (%s)', (_, env) => {
  it('writes every field, with true byte counts', async () => {
    const fields = `RemoteUser RemoteAddress LocalAddress LocalPort ServerName Method Uri QueryString Version Status
      ContentLength Referer UserAgent BytesRead BytesWritten PID RemotePort TimeTaken MicroTime Ctime`;
    const parts = { top: `LogFormat { ${fields} }`, control: 'Realm in UserFile @ROOT@/users' };
    const files = { users: 'ann:secret\n', 'www/large.bin': Buffer.alloc(300_000), 'www/a.cgi': textScript('cat') };
    const server = await site(parts, files, { env });
    const more = ['Authorization:   Basic YW5uOnNlY3JldA==', 'Referer: r', 'User-Agent: u a', 'Connection: close'];
    const cases = [
      [head('GET /a.txt?q=1', ...more), 'GET /a.txt q=1', 5],
      [head('GET /large.bin', ...more), 'GET /large.bin -', 300_000],
      [head('HEAD /large.bin', ...more), 'HEAD /large.bin -', 300_000],
      [`${head('POST /a.cgi', ...more, 'Transfer-Encoding: chunked')}2\r\nab\r\n0\r\n\r\n`, 'POST /a.cgi -', 0],
    ];
    const expected = [];
    for (const [text, line, length] of cases) {
      const { length: written } = await exchange(server.port, text);
      expected.push(
        `ann 127.0.0.1 127.0.0.1 ${server.port} localhost ${line} HTTP/1.1 200 ${length} r u a ${text.length} ${written} ${server.pid}`,
      );
    }
    const rows = linesIn(await server.logged(/POST/, 'log/access')).map((line) => line.split('\t'));
    expect(rows.map((row) => row.slice(0, 16).join(' '))).toEqual(expected);
    expect(rows[0].slice(16).join('|')).toMatch(
      /^\d+\|\d\.\d{6}\|\d{10}\.\d{6}\|\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/,
    );
  });

  it.each(['SIGTERM', 'SIGINT'])('has a line for every request after %s', async (signal) => {
    const server = await site({}, {}, { env });
    const stop = keepAsking(server.port, '/a.txt');
    await sleep(300);
    const { 200: count } = await stop();
    expect(await server.stop(signal)).toBe(0);
    expect(linesIn(server.read('log/access'))).toHaveLength(count);
  });

  it('writes to a command, a TCP port and standard output', async () => {
    let received = '';
    const collector = createServer((socket) => socket.on('data', (text) => (received += text)).on('error', () => {}));
    await once(collector.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => collector.close());
    const sinks = {
      '"|tr a-z A-Z > @ROOT@/log/piped"': (server) => server.read('log/piped').toLowerCase(),
      [`:127.0.0.1:${collector.address().port}`]: () => received,
      '/dev/stdout': (server) => server.stdout,
    };
    for (const [destination, read] of Object.entries(sinks)) {
      const server = await site({ top: `Log ${destination} LogFormat { Uri }` }, {}, { env });
      await server.fetch('/a.txt');
      await server.stop();
      await until(() => read(server) === '/a.txt\n');
    }
  });
});

it("never lets a client's text split a line or a header, or steer a terminal", async () => {
  const template =
    'LogTemplate "{RemoteUser} {Host} \\"{RequestLine}\\" {Status} \\"{Referer}\\" \\"{UserAgent}\\" {File}"';
  const refusals = 'RefusalLogTemplate "refused {Message}"';
  const aliases = 'Control { Alias /away Location http://an.example }';
  const servers = [await site({ top: `${template} ${refusals}`, aliases }), await site({ top: 'LogJSON On', aliases })];
  const text = textOf(
    ['%0d', '%0a', '%1b', '%e2%80%a8', 'Forged:%201', '"', '\\', '\xc2\x85', '\xff', 'a', '/', '?'],
    6,
  );
  let count = 0;
  const property = fc.asyncProperty(fc.constantFrom('/', '/away/'), text, text, async (start, path, value) => {
    count += 1;
    for (const { port } of servers) {
      const reply = await exchange(
        port,
        head(`GET ${start}${path}`, `Referer: ${value}\t"`, `User-Agent: ${value}`, 'Connection: close'),
      );
      expect(reply.split('\r\n\r\n')[0]).not.toMatch(/[\r\n]Forged|\r(?!\n)|(?<!\r)\n/);
    }
  });
  await holds(property, 200);
  await Promise.all(servers.map((server) => server.stop()));
  const [plain, json] = servers.map((server) => linesIn(server.read('log/access')));
  expect([plain.length, json.length]).toEqual([count, count]);
  for (const line of plain) expect(line).toMatch(/^- (localhost|-) "[ !#-~]*" \d{3} "[ !#-~]*" "[ !#-~]*" [ !#-~]*$/);
  for (const line of json) expect([/^[ -~]*$/.test(line), JSON.parse(line).client]).toEqual([true, '127.0.0.1']);
  expect(
    linesIn(servers[0].read('log/error')).filter(
      (line) => /[\0-\x1f]/.test(line) || !/^refused |serving as root/.test(line),
    ),
  ).toEqual([]);
});

it.each([
  ['2027-01-03T12:00Z', '2026 26 53 %V'],
  ['2024-12-30T12:00Z', '2025 25 01 %V'],
])('names a log by the ISO week of %s', (date, name) => {
  expect(formatTime('%G %g %V %%V', Date.parse(date), true)).toBe(name);
});

itNeeds('faketime')('starts a new file on the hour, named in local time or GMT', async () => {
  const options = {
    prefix: ['faketime', '--exclude-monotonic', '2030-01-01 11:59:56'],
    env: { ...process.env, TZ: 'TEST-2' },
  };
  const starting = ['Off', 'On'].map((gmt) =>
    site({ top: `PIDFile @ROOT@/pid LogGMT ${gmt} Log @ROOT@/log/%d.%H LogFormat { Ctime }` }, {}, options),
  );
  const [local, gmt] = await Promise.all(starting);
  for (const server of [local, gmt]) onTestFinished(() => process.kill(Number(server.read('pid'))));
  await until(
    async () => (await local.fetch('/')) && (await gmt.fetch('/')) && local.read('log/01.12') && gmt.read('log/01.10'),
  );
  expect(readdirSync(local.path('log')).sort()).toEqual(['01.11', '01.12', 'error']);
  expect(gmt.read('log/01.10')).toMatch(/^Tue Jan {2}1 10:00:0\d 2030$/m);
});

it('keeps to the old file when no new one can be opened, and refuses to start without one', async () => {
  const server = await site({ top: 'Log @ROOT@/moving/access' }, { 'moving/': {} });
  renameSync(server.path('moving'), server.path('moved'));
  server.child.kill('SIGUSR1');
  await server.logged(/cannot open .*moving\/access: no such file/);
  await server.fetch('/still');
  await server.logged(/still/, 'moved/access');
  await server.stop();
  const { code, stderr } = await run(['serve', server.file]);
  expect([code, stderr]).toEqual([
    1,
    `anyhttpd: cannot open ${server.path('moving/access')}: no such file or directory\n`,
  ]);
});

itNeeds('/dev/full')('serves on while the log disk is full, and writes the lines once it can', async () => {
  const server = await site({ top: 'Log @ROOT@/log/link' }, { 'log/link': { link: '/dev/full' } });
  expect((await server.fetch('/a.txt')).status).toBe(200);
  await server.logged(/cannot write to the log .*no space left/);
  expect((await server.fetch('/second')).status).toBe(404);
  rmSync(server.path('log/link'));
  await server.logged(/takes lines again; 0 were lost/);
  await server.logged(/a\.txt.*\n.*second/, 'log/link');
});

itNeeds('/proc/self')(
  "serves on in bounded memory while the log's reader is stuck, and counts what it drops",
  async () => {
    const server = await site({ top: 'Log "|while ! test -e @ROOT@/go; do sleep 0.1; done; cat > /dev/null"' });
    onTestFinished(() => addFiles(server.root, { go: '' }));
    const socket = (await open(server.port)).resume();
    const before = inspect.megabytes(server.pid);
    for (let count = 0; count < 200; count += 1) {
      if (!socket.write(head('HEAD /a.txt', `Referer: ${'r'.repeat(8000)}`).repeat(100))) await once(socket, 'drain');
    }
    expect((await server.fetch('/a.txt')).status).toBe(200);
    expect(inspect.megabytes(server.pid) - before).toBeLessThan(100);
    addFiles(server.root, { go: '' });
    await server.logged(/takes lines again; [1-9]\d+ were lost/);
    socket.destroy();
  },
);

const SYSLOG = `import os, socket, sys
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind(sys.argv[1])
print('ready', flush=True)
while True: print(listener.recv(65536).decode(), flush=True)`;

async function syslogAt(path) {
  rmSync(path, { force: true });
  const child = spawn('python3', ['-c', SYSLOG, path]);
  const heard = { text: '', child };
  child.stdout.on('data', (text) => (heard.text += text));
  onTestFinished(() => child.kill());
  await until(() => heard.text);
  return heard;
}

itNeeds('root', 'python3')('reaches syslog from inside a chroot, also after syslog has restarted', async () => {
  const path = `${makeTree()}/syslog`;
  const first = await syslogAt(path);
  const top =
    'RootDirectory @ROOT@/www Log syslog:web ErrorLog syslog:web OpenLogsEarly On LogFormat { Uri } ErrorLogTemplate "{Message}"';
  const parts = { who: 'User nobody', top, aliases: 'Control { Alias / Location / }' };
  const server = await site(parts, {}, { env: { ...process.env, ANYHTTPD_SYSLOG: path } });
  await server.fetch('/a.txt');
  server.child.kill('SIGUSR2');
  await until(() => /^<29>.*: up \d+ seconds.* 1 requests/m.test(first.text));
  await until(() =>
    new RegExp(`^<30>\\w{3} [ \\d]\\d [\\d:]{8} web\\[${server.pid}\\]: /a.txt$`, 'm').test(first.text),
  );
  first.child.kill();
  await once(first.child, 'exit');
  await server.fetch('/meanwhile');
  await until(() => server.stderr.includes('/meanwhile'));
  const second = await syslogAt(path);
  await until(async () => (await server.fetch('/later')) && second.text.includes(': /later'));
  expect(second.text).not.toContain('a.txt');
});
