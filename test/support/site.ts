import { existsSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { until } from './client.ts';
import { countDescriptors } from './descriptors.mjs';
import { AS_TESTER, serve } from './program.ts';

/** Both ways of reaching the system, for `describe.each`. */
export const PATHS = [
  ['system calls', process.env],
  ['portable', { ...process.env, ANYHTTPD_PORTABLE: '1' }],
];

/** One site on www/, with its logs in log/. Each part is config text for that place. */
export function siteConfig({ who = AS_TESTER, top = '', tuning = '', server = '', control = '', aliases = '' } = {}) {
  return `${who}
    Log @ROOT@/log/access  ErrorLog @ROOT@/log/error
    ${top}
    Tuning { ${tuning} }
    Control { BuiltinTypes On  Types { application/octet-stream { * } }  Specials { CGI { .cgi } }  IndexNames { index.html } }
    Control { ${control} }
    Server { Address 127.0.0.1  Port @PORT@  ${server}
      Virtual { AnyHost NoHost  Control { Alias / Location @ROOT@/www }  ${aliases} }
    }`;
}

export async function site(parts = {}, files = {}, options = {}) {
  const tree = { 'log/': { mode: 0o777 }, 'www/a.txt': 'hello', ...files };
  const server = await serve(siteConfig(parts), tree, options);
  const read = (name) => (existsSync(join(server.root, name)) ? readFileSync(join(server.root, name), 'latin1') : '');
  /** Waits until the file holds this, and gives all of it. */
  const logged = (pattern, name = 'log/error') => until(() => pattern.test(read(name)) && read(name));
  return Object.assign(server, { read, logged, path: (name) => join(server.root, name) });
}

export function shell(body) {
  return `#!/bin/sh\n${body}\n`;
}

export function textScript(body) {
  return shell(`printf 'Content-Type: text/plain\\n\\n'\n${body}`);
}

export function head(line, ...fields) {
  return `${[`${line} HTTP/1.1`, 'Host: localhost', ...fields].join('\r\n')}\r\n\r\n`;
}

export function statusesIn(text) {
  return [...text.matchAll(/HTTP\/1\.1 (\d{3}) /g)].map(([, status]) => Number(status));
}

function statusField(pid, name) {
  return new RegExp(`^${name}:\\s*(.*)$`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1].trim();
}

/** What Linux tells of a process. */
export const inspect = {
  field: statusField,
  megabytes: (pid) => Number.parseInt(statusField(pid, 'VmRSS'), 10) / 1024,
  peakMegabytes: (pid) => Number.parseInt(statusField(pid, 'VmHWM'), 10) / 1024,
  descriptors: countDescriptors,
  children: (pid) => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number),
  root: (pid) => readlinkSync(`/proc/${pid}/root`),
  isAlive(pid) {
    try {
      return !/^[ZX]/.test(statusField(pid, 'State'));
    } catch {
      return false;
    }
  },
};
