import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { open, readAll, sleep, until } from '../../../support/client.ts';
import { addFiles } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { head, inspect, PATHS, shell, site, textScript } from '../../../support/site.ts';

/** Ends by itself if the test never gives the word. */
const WAIT = 'for n in $(seq 300); do test -e ../log/go && break; sleep 0.1; done';
const BEGIN = 'echo $$ > ../log/$QUERY_STRING.pid';
const DONE = 'echo grumble >&2; echo done > ../log/$QUERY_STRING';
const FILES = {
  'www/work.cgi': textScript(`${BEGIN}; ${WAIT}; ${DONE}`),
  'www/child.cgi': textScript(`(${BEGIN}; ${WAIT}; ${DONE}) &`),
  'www/talk.cgi': textScript(`${BEGIN}; ${WAIT}; echo last; echo words; ${DONE}`),
  'www/late.cgi': shell(`${BEGIN}; ${WAIT}; echo 'Content-Type: text/plain'; echo; sleep 1.5; echo saved; ${DONE}`),
  'www/chatter.cgi': textScript(`${BEGIN}; for n in $(seq 300); do echo more; sleep 0.1; done; ${DONE}`),
  'www/quiet.cgi': shell(`${BEGIN}; ${WAIT}; ${DONE}`),
  'www/slow.cgi': shell("sleep 2.3; printf '\\npage'"),
  'www/count.cgi': shell(`${BEGIN}; wc -c > ../log/$QUERY_STRING`),
  'www/restart.cgi': shell(`printf 'Content-Length: 2\\n\\nok'; ${WAIT}; ${DONE}`),
  'www/quick.cgi': textScript('echo fine'),
};

async function begin(server, script, name) {
  const socket = (await open(server.port)).resume();
  socket.write(head(`GET /${script}.cgi?${name}`));
  const pid = Number(await server.logged(/\d\n/, `log/${name}.pid`));
  return { socket, pid };
}

async function start(parts, env) {
  const server = await site(parts, FILES, { env });
  const go = () => addFiles(server.root, { 'log/go': '' });
  onTestFinished(go);
  return Object.assign(server, { go });
}

describe.each(PATHS)('scripts that lose their client (%s)', (_, env) => {
  itNeeds('/proc/self')('finish their work, with their children, and are reaped', async () => {
    const server = await start({ tuning: 'ScriptTimeout 20' }, env);
    const halfClosed = await open(server.port, { allowHalfOpen: true });
    const slowReply = readAll(halfClosed.on('end', () => halfClosed.destroy()).end('GET /slow.cgi HTTP/1.0\r\n\r\n'));
    const names = [];
    for (const script of ['work', 'child', 'talk']) {
      for (const leave of ['destroy', 'resetAndDestroy']) {
        names.push(script + leave);
        (await begin(server, script, script + leave)).socket[leave]();
      }
    }
    expect(await slowReply).toMatch(/ 200 .*\r\n\r\npage$/s);
    server.go();
    for (const name of names) await server.logged(/done/, `log/${name}`);
    await until(() => inspect.children(server.pid).length === 0);
  });

  it('finish their work when the client has left before the head, and they print once more', async () => {
    const server = await start({ tuning: 'ScriptTimeout 20' }, env);
    (await begin(server, 'late', 'late')).socket.resetAndDestroy();
    await server.logged(/late\.cgi/, 'log/access');
    server.go();
    expect(await server.logged(/done/, 'log/late')).toBe('done\n');
  });

  itNeeds('/proc/self')('find their output closed if they print on for nobody', async () => {
    const server = await start({ tuning: 'ScriptTimeout 60' }, env);
    const { socket, pid } = await begin(server, 'chatter', 'chatter');
    socket.resetAndDestroy();
    await until(() => !inspect.isAlive(pid));
    expect(server.read('log/chatter')).toBe('');
  });

  it('go on after ScriptTimeout, and see the end of an upload that stalled', async () => {
    const server = await start({ tuning: 'ScriptTimeout 1' }, env);
    const stalled = (await open(server.port)).resume();
    stalled.write(`${head('POST /count.cgi?count', 'Content-Length: 10')}abc`);
    expect((await server.fetch('/quiet.cgi?a')).status).toBe(504);
    server.go();
    await server.logged(/done/, 'log/a');
    expect(await server.logged(/\d/, 'log/count')).toBe('3\n');
    stalled.destroy();
  });

  itNeeds('/proc/self')('count towards MaxScripts, and make room oldest first', async () => {
    const server = await start({ tuning: 'MaxScripts 3' }, env);
    const scripts = [];
    for (const name of ['kept', 'older', 'newer']) scripts.push(await begin(server, 'work', name));
    expect((await server.fetch('/quick.cgi')).status).toBe(503);
    for (const { socket } of scripts.slice(1)) socket.destroy();
    await until(async () => (await server.fetch('/quick.cgi')).status === 200);
    expect(scripts.map(({ pid }) => inspect.isAlive(pid))).toEqual([true, false, true]);
    await server.logged(/work.cgi was ended: it was the oldest without a client .*MaxScripts/);
    scripts[0].socket.destroy();
  });

  itNeeds('/proc/self')('still end at ScriptTimeLimit', async () => {
    const server = await start({ control: 'ScriptTimeLimit 1' }, env);
    const { socket, pid } = await begin(server, 'work', 'a');
    socket.resetAndDestroy();
    await server.logged(/work.cgi ran for longer than 1 s/);
    await until(() => !inspect.isAlive(pid));
  });

  it('hold up no drain once they have answered', async () => {
    const server = await start({ control: 'PassScriptOutput On' }, env);
    expect((await server.fetch('/restart.cgi?a')).text).toBe('ok');
    expect([await server.stop(), server.read('log/a')]).toEqual([0, '']);
    server.go();
    await server.logged(/done/, 'log/a');
  });

  it.each([
    ['SIGINT', ''],
    ['SIGTERM', 'DrainTimeout 1 NumProcesses 2'],
  ])('outlive the daemon (%s %s)', async (signal, tuning) => {
    const server = await start({ tuning }, env);
    await begin(server, 'work', 'a');
    server.child.kill(signal);
    expect(await once(server.child, 'exit')).toEqual([0, null]);
    await sleep(100);
    server.go();
    await server.logged(/done/, 'log/a');
  });
});
