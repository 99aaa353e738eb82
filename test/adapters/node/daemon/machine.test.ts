import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import v8 from 'node:v8';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { keepHeapSmall } from '../../../../adapters/node/daemon/heap.ts';
import { fetchFrom, freePort, until } from '../../../support/client.ts';
import { addFiles, makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { BIN, start } from '../../../support/program.ts';
import { inspect, PATHS, site, siteConfig, textScript } from '../../../support/site.ts';

const OWN_PROCESSES = ['unshare', '--pid', '--fork', '--kill-child', '--mount-proc'];

describe.each(PATHS)('the daemon on its machine (%s)', (name, env) => {
  itNeeds('root', 'unshare')('works as process 1', async () => {
    const files = {
      'www/a.cgi': textScript('for n in 1 2 3; do (sleep 0.1; echo >> ../log/ended) >&- & done; exit 7'),
    };
    const parts = { top: 'Log /dev/stdout', control: 'LogScripts On' };
    const server = await site(parts, files, { env, prefix: OWN_PROCESSES });
    const [pid] = inspect.children(server.pid);
    await server.fetch('/a.cgi');
    await server.logged(/\n\n\n/, 'log/ended');
    await server.logged(/a.cgi exited with status 7/);
    if (name === 'portable') expect(server.stderr).toMatch(/process 1 cannot reap/);
    else await until(() => inspect.children(pid).length === 0);
    server.child.stdout.pause();
    for (let count = 0; count < 60; count += 1) await server.fetch('/', { headers: { Referer: 'r'.repeat(15_000) } });
    process.kill(pid);
    expect(await once(server.child, 'exit')).toEqual([0, null]);
    server.child.stdout.resume();
    expect(server.read('log/error')).toMatch(/lines were lost/);
  });

  itNeeds(
    'root',
    'unshare',
    'start-stop-daemon',
    'killall',
  )('answers to an init script by its old name', async () => {
    const [root, port] = [makeTree({ 'www/a.txt': 'hello', boa: { link: BIN } }), await freePort()];
    addFiles(root, {
      'boa.conf': `Port ${port}\nListen 127.0.0.1\nUser nobody\nDocumentRoot ${root}/www\nErrorLog ${root}/errors\n`,
    });
    // In a namespace of its own, these tools can reach no other process.
    const script = `begin() { start-stop-daemon --start --quiet --name boa --startas ${root}/boa -- -c ${root}; }
      begin; echo started $?; begin; echo again $?
      pidof boa | wc -w
      killall -HUP boa; until grep -q reloaded ${root}/errors; do sleep 0.1; done
      start-stop-daemon --stop --quiet --retry 10 --name boa; echo stopped $?`;
    const [program, ...words] = [...OWN_PROCESSES, 'sh', '-c', script];
    const PATH = `${dirname(process.execPath)}:${env.PATH}`;
    const { stdout } = await promisify(execFile)(program, words, { env: { ...env, PATH } });
    expect(stdout).toBe('started 0\nagain 1\n1\nstopped 0\n');
  });

  itNeeds('root', 'unshare')('finds a group and a user behind very long entries', async () => {
    const members = Array.from({ length: 20_000 }, (_, index) => `member${index}`);
    const lists = makeTree({
      group: `crowd:x:4000:${members}\nweb:x:4001:\n`,
      passwd: `long:x:4000:4000:${members}:/:/bin/sh\nweb:x:4002:4002::/:/bin/sh\n`,
    });
    const mounts = `for name in group passwd; do mount --bind ${lists}/$name /etc/$name; done; exec "$@"`;
    const prefix = ['unshare', '--mount', 'sh', '-c', mounts, 'sh'];
    const { pid } = await site({ who: 'User web Group web' }, {}, { env, prefix });
    expect([inspect.field(pid, 'Uid'), inspect.field(pid, 'Gid')].map(parseFloat)).toEqual([4002, 4001]);
  });

  it('reloads a large config, or says what is wrong with it', async () => {
    const server = await site({}, {}, { env });
    const aliases = Array.from({ length: 1000 }, (_, index) => `Control { Alias /${index} Location @ROOT@/www }`).join(
      '\n',
    );
    server.rewrite(siteConfig({ aliases: `${aliases} Lisitng On` }));
    server.child.kill('SIGHUP');
    await server.logged(/\.conf:1\d{3}:\d+.*Lisitng/);
    server.rewrite(siteConfig({ aliases }));
    server.child.kill('SIGHUP');
    await server.logged(/reloaded/);
    expect(await server.fetch('/999/a.txt')).toMatchObject({ text: 'hello' });
  });
});

itNeeds('root')('enters a jail and opens a log whose names are not UTF-8', async () => {
  const [root, port] = [makeTree(), await freePort()];
  const bytes = (text) => Buffer.from(text, 'latin1');
  const jail = `${root}/\xcd\xf8\xd5\xbe`;
  mkdirSync(bytes(jail));
  writeFileSync(bytes(`${jail}/a.txt`), 'hello');
  writeFileSync(`${root}/conf`, bytes(`host=127.0.0.1\nport=${port}\ndir=${jail}\nchroot\nlogfile=${jail}.log\n`));
  const server = await start(['thttpd', '-D', '-C', `${root}/conf`], port);
  expect((await fetchFrom(port, '/a.txt')).text).toBe('hello');
  await server.stop();
  expect(readFileSync(bytes(`${jail}.log`), 'latin1')).toContain('GET /a.txt');
});

it('sets V8 flags only on the versions of Node that are tested', () => {
  const setFlags = vi.spyOn(v8, 'setFlagsFromString').mockImplementation(() => {});
  onTestFinished(() => setFlags.mockRestore());
  const isSetOn = (version) => {
    setFlags.mockClear();
    keepHeapSmall(version);
    return setFlags.mock.calls.length > 0;
  };
  expect(['20.19.0', '22.12.0', '24.1.0', '26.0.0'].map(isSetOn)).toEqual([true, false, true, false]);
});
