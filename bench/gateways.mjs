import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { freePort } from '../test/support/ports.mjs';
import { measure, median, prepareLoad } from './measure.mjs';
import { connectTo } from './servers.mjs';

// The server's CPU for a proxied 1 KB file and for a small PHP page. The server has the first core; wrk, the upstream
// and php-fpm share the second. Needs nginx, caddy, php-fpm and wrk.

const { values: flags } = parseArgs({
  options: {
    rounds: { type: 'string', default: '5' },
    seconds: { type: 'string', default: '3' },
    warm: { type: 'string', default: '8' },
    only: { type: 'string' },
  },
});
const [SERVER_CORE, LOAD_CORE] = ['0', '1'];
const ANYHTTPD = fileURLToPath(new URL('../dist/anyhttpd.js', import.meta.url));
const PAGE = 'x'.repeat(1024);
const LOADS = [
  { name: 'proxied 1 KB', path: '/app/1k.html', peers: { Caddy: 1, nginx: 0.5 } },
  { name: 'small PHP page', path: '/page.php', peers: { nginx: 0.7 } },
].map((load) => ({ ...load, body: PAGE, bytes: PAGE.length, connections: 32 }));

const root = mkdtempSync(join(tmpdir(), 'anyhttpd-bench-'));
const children = [];

function saved(name, text) {
  writeFileSync(`${root}/${name}`, text);
  utimesSync(`${root}/${name}`, 1e9, 1e9);
  return `${root}/${name}`;
}

async function start(name, core, commandFor, isUp = (port) => connectTo(port).then((socket) => socket.destroy())) {
  const port = await freePort();
  const env = { ...process.env, XDG_CONFIG_HOME: root, XDG_DATA_HOME: root };
  const child = spawn('taskset', ['-c', core, ...commandFor(port)], { stdio: 'ignore', env });
  children.push({ child, exited: once(child, 'exit') });
  while (!(await isUp(port).catch(() => false))) {
    if (child.exitCode !== null) throw new Error(`${name} did not start: ${commandFor(port).join(' ')}`);
    await sleep(20);
  }
  return { name, port, pid: child.pid, origin: `http://127.0.0.1:${port}` };
}

function nginx(port, locations, upstreams = '') {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path ${root}/nginx;`,
  );
  const config = `daemon off; worker_processes 1; pid ${root}/nginx-${port}.pid; events { multi_accept on; }
    http {
      ${temporary.join(' ')} access_log off; keepalive_requests 100000000; open_file_cache max=100; ${upstreams}
      server { listen 127.0.0.1:${port}; root ${root}/www; ${locations} }
    }`;
  return ['nginx', '-e', `${root}/error.log`, '-c', saved(`nginx-${port}.conf`, config)];
}

function phpFpm() {
  const program = readdirSync('/usr/sbin').find((name) => name.startsWith('php-fpm'));
  if (!program) throw new Error('php-fpm is not installed');
  const user = process.getuid() === 0 ? ['user=nobody', 'group=nogroup'] : [];
  const pool = [`listen=${root}/fpm.sock`, 'listen.mode=0666', 'pm=static', 'pm.max_children=2', ...user];
  const config = ['[global]', `error_log=${root}/error.log`, '[www]', ...pool, ''].join('\n');
  return [`/usr/sbin/${program}`, '-F', '-y', saved('fpm.conf', config)];
}

/** All three keep their upstream connections, send the same X-Forwarded fields, and log nothing. */
function commandsFor(upstream) {
  return {
    anyhttpd(port) {
      const config = `AllowRoot On  ErrorLog ${root}/error.log
        Server { Address 127.0.0.1  Port ${port}  Virtual { AnyHost
          Control { Alias / Location ${root}/www  FastCGI { unix:${root}/fpm.sock { .php } } }
          Control { Alias /app Proxy ${upstream.origin} }
        } }`;
      return [process.execPath, ANYHTTPD, 'serve', saved('anyhttpd.conf', config)];
    },
    nginx: (port) =>
      nginx(
        port,
        `location /app/ {
          proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_set_header Host $http_host;
          proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header X-Forwarded-Proto $scheme;
          proxy_set_header X-Forwarded-Host $http_host;
        }
        location ~ [.]php$ { try_files $uri =404; include /etc/nginx/fastcgi.conf; fastcgi_pass unix:${root}/fpm.sock; }`,
        `upstream app { server 127.0.0.1:${upstream.port}; keepalive 64; keepalive_requests 100000000; }`,
      ),
    Caddy(port) {
      const proxy = `reverse_proxy 127.0.0.1:${upstream.port} {\ntransport http {\nkeepalive_idle_conns_per_host 64\n}\n}`;
      const config = `{\nadmin off\nauto_https off\n}\nhttp://:${port} {\nbind 127.0.0.1\n${proxy}\n}\n`;
      return ['caddy', 'run', '--adapter', 'caddyfile', '--config', saved('Caddyfile', config)];
    },
  };
}

async function compare(load, servers) {
  const run = async (server, seconds) => measure(server, root, load, await prepareLoad(server, root, load), seconds);
  // V8 compiles a function for speed only after many calls.
  for (const server of servers) await run(server, server.name === 'anyhttpd' ? Number(flags.warm) : 1);
  const costs = new Map(servers.map(({ name }) => [name, []]));
  for (let round = 0; round < Number(flags.rounds); round += 1) {
    for (const server of servers) costs.get(server.name).push((await run(server, Number(flags.seconds))).cpu);
  }
  const own = median(costs.get('anyhttpd'));
  for (const [peer, target] of Object.entries(load.peers)) {
    const theirs = median(costs.get(peer));
    const cells = [
      load.name,
      own.toFixed(1),
      `${peer} ${theirs.toFixed(1)}`,
      (theirs / own).toFixed(2),
      target.toFixed(1),
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
}

try {
  chmodSync(root, 0o755);
  mkdirSync(`${root}/www/app`, { recursive: true });
  saved('www/app/1k.html', PAGE);
  saved('www/page.php', `<?php echo str_repeat('x', ${PAGE.length});`);
  await start('php-fpm', LOAD_CORE, phpFpm, async () => existsSync(`${root}/fpm.sock`));
  const upstream = await start('the upstream', LOAD_CORE, (port) => nginx(port, ''));
  const servers = [];
  for (const [name, command] of Object.entries(commandsFor(upstream)))
    servers.push(await start(name, SERVER_CORE, command));
  console.log(
    "| Load | anyhttpd, µs | Peer, µs | Requests for a CPU second, × the peer's | Target |\n|---|---|---|---|---|",
  );
  for (const load of LOADS.filter(({ name }) => name.includes(flags.only ?? ''))) {
    await compare(
      load,
      servers.filter(({ name }) => name === 'anyhttpd' || name in load.peers),
    );
  }
} finally {
  for (const { child } of children) child.kill('SIGTERM');
  await Promise.all(children.map(({ exited }) => exited));
  rmSync(root, { recursive: true, force: true });
}
