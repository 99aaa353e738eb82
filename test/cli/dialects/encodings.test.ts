import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { freePort, until } from '../../support/client.ts';
import { makeTree } from '../../support/files.ts';
import { itNeeds } from '../../support/needs.ts';
import { start } from '../../support/program.ts';

// Node cannot pass such bytes to a program, so a shell puts them in place of each @.
const NAME = String.raw`name=$(printf '\304\332\262\277');`;
const withName = ['bash', '-c', `${NAME} exec "\${@//@/$name}"`, '-'];

function site() {
  const cwd = makeTree();
  const config = String.raw`DocumentRoot .\nDeny */%s/s.txt\nListen 127.0.0.1\nUser nobody\n`;
  const steps = `mkdir -p $name/$name; echo open > $name/a.txt; echo shut > $name/$name/s.txt; printf '${config}' $name > $name/boa.conf`;
  execFileSync('bash', ['-c', NAME + steps], { cwd });
  return cwd;
}

itNeeds(
  'root',
  'bash',
  '/proc/self/cmdline',
)("keeps the bytes of thttpd's flags, for its chroot and its log", async () => {
  const [cwd, port] = [site(), await freePort()];
  const flags = ['-D', '-h', '127.0.0.1', '-p', String(port), '-r', '-d', `${cwd}/@`, '-l', `${cwd}/@.log`];
  const server = await start(['thttpd', ...flags], port, { prefix: withName });
  expect((await server.fetch('/a.txt')).text).toBe('open\n');
  await until(() => readFileSync(Buffer.from(`${cwd}/\xc4\xda\xb2\xbf.log`, 'latin1')).includes('GET /a.txt'));
});

itNeeds('bash', '/proc/self/cmdline')('reads a config in such a folder, and holds its Deny', async () => {
  const [cwd, port] = [site(), await freePort()];
  const server = await start(['serve', '--trial', String(port), `${cwd}/@/boa.conf`], port, { prefix: withName });
  expect((await server.fetch('/a.txt')).text).toBe('open\n');
  expect((await server.fetch('/%C4%DA%B2%BF/s.txt')).status).toBe(403);
});
