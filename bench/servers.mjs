import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort } from '../test/support/ports.mjs';

const SERVER_CORE = '0';
const fromRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const ANYHTTPD = [process.execPath, fromRoot('dist/anyhttpd.js')];
const COMBINED =
  '{RemoteAddress} - {RemoteUser} [{CommonTime}] \\"{RequestLine}\\" {Status} {BodyBytes} \\"{Referer}\\" \\"{UserAgent}\\"';

function saved(path, text) {
  writeFileSync(path, text);
  return path;
}

function repeat(count, make) {
  return Array.from({ length: count }, (_, index) => make(index)).join('\n');
}

/** The command line of each server. None logs unless `log` is set, and then each writes the combined format. */
const COMMANDS = {
  anyhttpd({ root, port, log, tls, tlsPort, processes = 1, hosts = 0, aliases = 0, control = '', tuning = '' }) {
    const home = `Control { Alias / Location ${root}/www }`;
    const pair = `Certificate ${root}/cert.pem CertificateKey ${root}/key.pem`;
    const config = `AllowRoot On  ErrorLog ${root}/error.log  Tuning { NumProcesses ${processes} ${tuning} }
      ${log ? `Log ${root}/anyhttpd.log  LogTemplate "${COMBINED}"` : ''}
      Control { BuiltinTypes On  Specials { CGI { .cgi } }  IndexNames { index.html }  ${control} }
      Server { Address 127.0.0.1  Port ${port}  ${tls ? pair : ''}
        Virtual { Host 127.0.0.1  ${home}  ${repeat(aliases, (index) => `Control { Alias /a${index} Location ${root}/www }`)} }
        ${repeat(hosts, (index) => `Virtual { Host host${index}.example ${home} }`)}
      }
      ${tlsPort ? `Server { Address 127.0.0.1  Port ${tlsPort}  ${pair}  Virtual { AnyHost ${home} } }` : ''}`;
    return [...ANYHTTPD, 'serve', saved(`${root}/anyhttpd-${port}.conf`, config)];
  },
  'anyhttpd thttpd': ({ root, port }) => [
    ...ANYHTTPD,
    ...`thttpd -D -h 127.0.0.1 -p ${port} -d ${root}/www -l /dev/null`.split(' '),
  ],
  nginx({ root, port, log, tls, deferred }) {
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (name) => `${name}_temp_path ${root}/nginx;`,
    );
    const config = `daemon off; worker_processes 1; pid ${root}/nginx-${port}.pid; worker_rlimit_nofile 18000;
      events { worker_connections 11000; multi_accept on; }
      http {
        include /etc/nginx/mime.types; ${temporary.join(' ')}
        sendfile ${tls ? 'off' : 'on'}; tcp_nopush on; tcp_nodelay on; keepalive_requests 100000000;
        open_file_cache max=6000 inactive=60s; open_file_cache_valid 60s;
        access_log ${log ? `${root}/nginx.log combined buffer=64k flush=1s` : 'off'};
        ssl_protocols TLSv1.2 TLSv1.3; ssl_certificate ${root}/cert.pem; ssl_certificate_key ${root}/key.pem;
        server { listen 127.0.0.1:${port} backlog=1024 ${tls ? 'ssl http2' : ''} ${deferred ? 'deferred' : ''}; root ${root}/www; }
      }`;
    return ['nginx', '-e', `${root}/error.log`, '-c', saved(`${root}/nginx-${port}.conf`, config)];
  },
  lighttpd({ root, port }) {
    const config = `server.modules = ("mod_cgi")
      server.bind = "127.0.0.1"
      server.port = ${port}
      server.document-root = "${root}/www"
      server.max-fds = 16384
      server.max-keep-alive-requests = 65535
      server.network-backend = "sendfile"
      server.stat-cache-engine = "simple"
      mimetype.assign = (".html" => "text/html", "" => "application/octet-stream")
      cgi.assign = (".cgi" => "")\n`;
    return ['lighttpd', '-D', '-f', saved(`${root}/lighttpd-${port}.conf`, config)];
  },
  h2o({ root, port, tls }) {
    const ssl = `, ssl: { certificate-file: ${root}/cert.pem, key-file: ${root}/key.pem, ocsp-update-interval: 0 }`;
    const config = [
      'num-threads: 1',
      'max-connections: 11000',
      `listen: { host: 127.0.0.1, port: ${port}${tls ? ssl : ''} }`,
      `hosts: { default: { paths: { /: { file.dir: ${root}/www } } } }`,
    ];
    return ['h2o', '-c', saved(`${root}/h2o-${port}.conf`, config.join('\n'))];
  },
  sirv: ({ root, port }) => [
    process.execPath,
    fromRoot('node_modules/sirv-cli/bin.js'),
    ...`${root}/www --host 127.0.0.1 --port ${port} --quiet --etag`.split(' '),
  ],
  'http-server': ({ root, port }) => [
    process.execPath,
    fromRoot('node_modules/http-server/bin/http-server'),
    ...`${root}/www -a 127.0.0.1 -p ${port} --silent`.split(' '),
  ],
  'bare Node': ({ port }) => [
    process.execPath,
    '-e',
    `require('node:net').createServer((socket) => socket.destroy()).listen(${port}, '127.0.0.1')`,
  ],
};

export async function connectTo(port) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  return socket;
}

export async function startServer(name, root, options = {}) {
  const port = await freePort();
  const command = COMMANDS[name]({ root, port, ...options });
  const began = performance.now();
  const cores = options.cores ?? SERVER_CORE;
  const env = options.portable ? { ...process.env, ANYHTTPD_PORTABLE: '1' } : process.env;
  const child = spawn('taskset', ['-c', cores, ...command], { stdio: 'ignore', env });
  const exited = once(child, 'exit');
  while (!(await connectTo(port).catch(() => undefined))?.destroy()) {
    if (child.exitCode !== null) throw new Error(`${name} did not start: ${command.join(' ')}`);
    await sleep(5);
  }
  const origin = `${options.tls ? 'https' : 'http'}://127.0.0.1:${port}`;
  const stop = () => child.kill(['nginx', 'h2o'].includes(name) ? 'SIGTERM' : 'SIGINT') && exited;
  return { name, port, origin, pid: child.pid, startMilliseconds: performance.now() - began, stop };
}
