import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { fetchFrom, freePort, open, readAll, sleep, until } from '../../../support/client.ts';
import { addFiles, makeTree } from '../../../support/files.ts';
import { keepAsking, openMany } from '../../../support/load.ts';
import { itNeeds } from '../../../support/needs.ts';
import { BIN, run } from '../../../support/program.ts';
import { head, inspect, PATHS, site, siteConfig, statusesIn, textScript } from '../../../support/site.ts';

const SLOW = { 'www/slow.cgi': textScript('echo > ../log/begun; sleep 1; echo done') };
const reloadsIn = (server) => server.read('log/error').split('has been reloaded').length - 1;
const isRefusing = (port) =>
  open(port).then(
    (socket) => void socket.destroy(),
    () => true,
  );

describe.each([...PATHS.map(([name, env]) => [name, env, '']), ['two processes', process.env, 'NumProcesses 2']])(
  'the daemon (%s)',
  (_, env, tuning) => {
    it('reloads 100 times under load without a failed request', async () => {
      const server = await site({ tuning }, SLOW, { env });
      const stops = [
        keepAsking(server.port, '/a.txt'),
        keepAsking(server.port, '/a.txt', { clients: 1, keepAlive: false }),
      ];
      const slow = server.fetch('/slow.cgi');
      for (let round = 1; round <= 100; round += 1) {
        server.rewrite(siteConfig({ tuning, control: `AlwaysHeaders { "X-Round: ${round}" }` }));
        server.child.kill('SIGHUP');
        await until(() => reloadsIn(server) === round);
      }
      const outcomes = await Promise.all(stops.map((stop) => stop()));
      expect(outcomes.map(Object.keys)).toEqual([['200'], ['200']]);
      expect([(await slow).text, (await server.fetch('/a.txt')).headers['x-round']]).toEqual(['done\n', '100']);
      await server.stop();
      const lines = server.read('log/access').split('\n').slice(0, -1);
      expect(lines.filter((line) => line.split('\t').length === 13)).toHaveLength(
        outcomes[0][200] + outcomes[1][200] + 2,
      );
    });

    it('keeps the old config when the new one is broken or needs a restart', async () => {
      const server = await site({ tuning }, {}, { env });
      const faults = [
        [{ control: 'Lisitng On' }, /\.conf:\d+:\d+.*Lisitng/],
        [{ top: 'Umask 077' }, /a change of umask needs a restart/],
        [{ top: 'Log /no/such/folder/log' }, /cannot open \/no\/such\/folder\/log/],
      ];
      for (const [parts, message] of faults) {
        server.rewrite(siteConfig({ tuning, aliases: 'Control { Alias / Location /elsewhere }', ...parts }));
        server.child.kill('SIGHUP');
        await server.logged(message);
        expect((await server.fetch('/a.txt')).text).toBe('hello');
      }
      expect(reloadsIn(server)).toBe(0);
    });

    it('drains on TERM: no new client, idle ones closed, the busy one finished', async () => {
      const server = await site({ tuning }, SLOW, { env });
      const [idle] = await openMany(server.port, 1, head('GET /a.txt'));
      const slow = server.fetch('/slow.cgi');
      await server.logged(/\n/, 'log/begun');
      server.child.kill('SIGTERM');
      await until(() => isRefusing(server.port));
      expect([statusesIn(await readAll(idle)), (await slow).text, await server.exited]).toEqual([[200], 'done\n', 0]);
    });

    itNeeds('/proc/self')(
      'gives up a drain after DrainTimeout, and under KillScripts leaves no script behind',
      async () => {
        const files = { 'www/forever.cgi': textScript('echo $$ > ../log/script; sleep 60') };
        const server = await site({ tuning: `${tuning} DrainTimeout 1`, control: 'KillScripts On' }, files, { env });
        const cut = server.fetch('/forever.cgi').catch(({ code }) => code);
        const pid = (await server.logged(/\d\n/, 'log/script')).trim();
        expect([await server.stop(), await cut]).toEqual([0, 'ECONNRESET']);
        await until(() => !inspect.isAlive(pid));
        expect(server.read('log/access')).toContain('forever.cgi');
      },
    );
  },
);

it('holds cached files to the new config after a reload', async () => {
  const tuning = 'CacheMilliseconds 60000';
  const server = await site({ tuning }, { 'www/b.txt': 'other' });
  for (const path of ['/a.txt', '/b.txt']) expect((await server.fetch(path)).status).toBe(200);
  server.rewrite(siteConfig({ tuning, control: 'Types { text/x-new { .txt } } FileAccess { Deny */b.txt }' }));
  addFiles(server.root, { 'www/a.txt': 'edited' });
  server.child.kill('SIGHUP');
  await server.logged(/reloaded/);
  expect(await server.fetch('/a.txt')).toMatchObject({ text: 'edited', headers: { 'content-type': 'text/x-new' } });
  expect((await server.fetch('/b.txt')).status).toBe(403);
});

it('opens and closes ports on a reload', async () => {
  const [server, port] = [await site(), await freePort()];
  const [kept] = await openMany(server.port, 1, head('GET /a.txt'));
  await once(kept, 'data');
  server.rewrite(siteConfig().replace('@PORT@', port));
  server.child.kill('SIGHUP');
  await server.logged(/reloaded/);
  expect([(await fetchFrom(port, '/a.txt')).text, await isRefusing(server.port)]).toEqual(['hello', true]);
  kept.write(head('GET /a.txt'));
  expect(await readAll(kept)).toMatch(/ 200 .*Connection: close/s);
});

itNeeds('/proc/self')('replaces a killed worker, sums the statistics, and never interleaves log lines', async () => {
  const aliases = 'Control { Alias /status StatusPage On }';
  const server = await site({
    tuning: 'NumProcesses 3',
    top: 'Log /dev/stdout LogFormat { PID Uri } PIDFile @ROOT@/log/pid',
    aliases,
  });
  const metrics = async () => (await server.fetch('/status?format=prometheus')).text;
  await until(async () => /^anyhttpd_processes 3$/m.test(await metrics()));
  const path = `/${'x'.repeat(6000)}`;
  const stop = keepAsking(server.port, path, { clients: 8, keepAlive: false });
  await sleep(700);
  const { 404: count } = await stop();
  expect(await metrics()).toMatch(new RegExp(`"404"\\} ${count}$`, 'm'));
  await until(() => server.stdout.split(`\t${path}\n`).length - 1 === count);
  const writers = new Set(server.stdout.match(/^\d+(?=\t\/x)/gm));
  expect(writers.size).toBeGreaterThan(1);

  const [victim] = inspect.children(server.pid);
  process.kill(victim, 'SIGKILL');
  expect((await until(() => server.fetch('/a.txt').catch(() => {}))).status).toBe(200);
  await server.logged(new RegExp(`worker ${victim} ended \\(SIGKILL\\) and has been replaced`));
  const workers = inspect.children(server.pid);
  expect([workers.length, server.read('log/pid')]).toEqual([3, `${server.pid}\n`]);
  server.child.kill('SIGKILL');
  await until(() => !workers.some(inspect.isAlive));
});

itNeeds('/proc/self')('ends the scripts of a worker that is killed, under KillScripts', async () => {
  const server = await site(
    { tuning: 'NumProcesses 2', control: 'KillScripts On' },
    { 'www/a.cgi': textScript('echo $$ $PPID > ../log/script; sleep 60') },
  );
  const cut = server.fetch('/a.cgi').catch(() => {});
  const [script, worker] = (await server.logged(/\d\n/, 'log/script')).split(' ').map(Number);
  process.kill(worker, 'SIGKILL');
  await until(() => !inspect.isAlive(script));
  expect(await cut).toBeUndefined();
});

itNeeds('/proc/self')('goes to the background once it listens, or fails with the reason', async () => {
  const [root, port] = [makeTree({ 'log/': {}, 'www/a.txt': 'hello' }), await freePort()];
  addFiles(root, { mathopd: { link: BIN } });
  const input = siteConfig({ top: 'PIDFile @ROOT@/pid' }).replaceAll('@ROOT@', root).replace('@PORT@', port);
  expect(await run([], { bin: `${root}/mathopd`, input })).toEqual({ code: 0, stdout: '', stderr: '' });
  const pid = Number(readFileSync(`${root}/pid`));
  onTestFinished(() => inspect.isAlive(pid) && process.kill(pid, 'SIGKILL'));
  expect((await fetchFrom(port, '/a.txt')).text).toBe('hello');
  expect(await run(['mathopd'], { input })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/already in use\n$/),
  });
  const [idle] = await openMany(port, 1, head('GET /a.txt'));
  await once(idle, 'data');
  process.kill(pid, 'SIGUSR1');
  await readAll(idle);
  expect((await fetchFrom(port, '/a.txt')).status).toBe(200);
  process.kill(pid, 'SIGTERM');
  await until(() => !inspect.isAlive(pid));
});

it('logs statistics at the interval', async () => {
  const server = await site({ tuning: 'StatisticsInterval 1' });
  await server.fetch('/a.txt');
  expect(await server.logged(/ 1 requests/)).toMatch(/up \d+ seconds, \d+ connections/);
});
