import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { promisify } from 'node:util';
import { FILE_COUNT } from './site.mjs';

const LOAD_CORE = '1';
const CIPHER = 'TLS_AES_128_GCM_SHA256';
const CLIENT_TLS = `openssl_conf = start
[start]
ssl_conf = ssl
[ssl]
system_default = only
[only]
MinProtocol = TLSv1.3
Ciphersuites = ${CIPHER}
Groups = X25519
`;
const BROWSER = {
  'User-Agent': 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36',
  Accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,image/apng,*/*;q=0.8',
  'Accept-Encoding': 'gzip, deflate, br, zstd',
  'Accept-Language': 'en-GB,en;q=0.9',
  Referer: 'http://127.0.0.1/index.html',
  'Sec-Fetch-Dest': 'document',
  'Sec-Fetch-Mode': 'navigate',
  'Sec-Fetch-Site': 'same-origin',
  'Upgrade-Insecure-Requests': '1',
  Connection: 'keep-alive',
};
const REPORT = `function done(summary, latency)
  local errors = summary.errors
  print(string.format('RESULT {"requests":%d,"bytes":%d,"microseconds":%d,"p99":%d,"errors":%d}', summary.requests, summary.bytes,
    summary.duration, latency:percentile(99), errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end`;
const AT_RANDOM = `local prepared = {}
function init() for index = 1, ${FILE_COUNT} do prepared[index] = wrk.format(nil, "/many/" .. (index - 1) .. ".html") end end
function request() return prepared[math.random(${FILE_COUNT})] end`;

export function median(values) {
  const sorted = values.toSorted((left, right) => left - right);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function family(pid) {
  return [pid, ...readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean)];
}

/** Adds up over a server's processes. A script may end while it is looked at. */
function sumOver(pid, read) {
  return family(pid).reduce((sum, member) => {
    try {
      return sum + (read(member) || 0);
    } catch {
      return sum;
    }
  }, 0);
}

/** The time that all of a server's threads have spent on a processor, in the kernel too. */
export function cpuMicroseconds(pid) {
  const ofThread = (member, thread) =>
    Number.parseInt(readFileSync(`/proc/${member}/task/${thread}/schedstat`, 'utf8'), 10) / 1000;
  return sumOver(pid, (member) =>
    readdirSync(`/proc/${member}/task`).reduce((sum, thread) => sum + ofThread(member, thread), 0),
  );
}

export function residentMegabytes(pid) {
  return sumOver(pid, (member) => /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${member}/status`, 'utf8'))[1] / 1024);
}

async function fetchOnce(url, headers) {
  const client = url.startsWith('https') ? https : http;
  const [response] = await once(client.get(url, { headers, agent: false, rejectUnauthorized: false }), 'response');
  return { status: response.statusCode, etag: response.headers.etag, body: Buffer.concat(await response.toArray()) };
}

/** Checks one reply byte for byte, and gives the headers for the load. */
export async function prepareLoad(server, root, load) {
  const url = server.origin + load.path;
  const headers = { ...BROWSER, ...load.headers };
  const first = await fetchOnce(url, headers);
  const expected = load.body ?? readFileSync(`${root}/www${load.path}`);
  if (first.status !== 200 || !first.body.equals(Buffer.from(expected)))
    throw new Error(`${server.name} gave a wrong reply for ${load.path}`);
  if (!load.conditional) return headers;
  headers['If-None-Match'] = first.etag;
  if ((await fetchOnce(url, headers)).status !== 304) throw new Error(`${server.name} gave no 304`);
  return headers;
}

async function runOnLoadCore(root, words) {
  // The clients offer one cipher and one group, so that no server wins by a cheaper choice.
  const env = { ...process.env, OPENSSL_CONF: `${root}/client.cnf` };
  writeFileSync(env.OPENSSL_CONF, CLIENT_TLS);
  return (await promisify(execFile)('taskset', ['-c', LOAD_CORE, ...words], { env })).stdout;
}

const headerFlags = (headers) => Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]);

async function runWrk(url, root, load, headers, seconds) {
  const script = `${root}/${load.random ? 'random' : 'same'}.lua`;
  writeFileSync(script, `${REPORT}\n${load.random ? AT_RANDOM : ''}`);
  const flags = ['-t1', `-c${load.connections ?? 64}`, `-d${seconds}s`, '--timeout', '10s', '-s', script];
  return JSON.parse(/RESULT (.*)/.exec(await runOnLoadCore(root, ['wrk', ...flags, ...headerFlags(headers), url]))[1]);
}

/** `load.h2load` has the flags that shape the load. h2load never resumes a TLS session. */
async function runH2load(url, root, load, { Connection, ...headers }, seconds) {
  const length = load.requests ? `-n${load.requests * seconds}` : `-D${seconds}`;
  const flags = [...load.h2load, length, `--tls13-ciphers=${CIPHER}`, '--groups=X25519', ...headerFlags(headers)];
  const report = await runOnLoadCore(root, ['h2load', ...flags, url]);
  const numbers = (pattern) => pattern.exec(report).slice(1).map(Number);
  const [requests, failed, errored] = numbers(/(\d+) succeeded, (\d+) failed, (\d+) errored/);
  const [[rate], [bytes]] = [numbers(/([\d.]+) req\/s/), numbers(/\((\d+)\) data/)];
  if (!report.includes(`Cipher: ${CIPHER}`)) throw new Error(`another cipher than ${CIPHER} was chosen`);
  return { requests, bytes, microseconds: (requests / rate) * 1e6, p99: Number.NaN, errors: failed + errored };
}

/** One round of load. It fails on any error status or socket error, and on replies of the wrong size. */
export async function measure(server, root, load, headers, seconds) {
  const before = cpuMicroseconds(server.pid);
  const run = load.h2load ? runH2load : runWrk;
  const { requests, bytes, microseconds, p99, errors } = await run(
    server.origin + load.path,
    root,
    load,
    headers,
    seconds,
  );
  const cpu = cpuMicroseconds(server.pid) - before;
  const size = bytes / requests;
  if (errors > 0 || !(size >= load.bytes && size < load.bytes * 1.25 + 600)) {
    throw new Error(`${server.name} on "${load.name}": ${errors} errors, ${Math.round(size)} bytes a reply`);
  }
  return {
    rate: (requests / microseconds) * 1e6,
    cpu: cpu / requests,
    p99: p99 / 1000,
    megabytes: residentMegabytes(server.pid),
  };
}
