import type { CertificateStatus, Counters, Statistics, ThrottleUse } from '../statistics.ts';

type Sample = [labels: string, value: number];

const METRICS: [name: string, figure: keyof Counters | 'uptimeSeconds', help: string][] = [
  ['uptime_seconds', 'uptimeSeconds', 'Time since the server started.'],
  ['processes', 'processes', 'Serving processes.'],
  ['cpu_seconds_total', 'cpuSeconds', 'CPU time of the serving processes.'],
  ['accepted_connections_total', 'accepted', 'Connections accepted.'],
  ['peak_connections', 'peakConnections', 'The most connections open at once.'],
  ['max_connections', 'maxConnections', 'The limit on open connections.'],
  ['requests_total', 'requests', 'Requests received.'],
  ['pipelined_requests_total', 'pipelined', 'Requests that came before the previous reply was out.'],
  ['sent_bytes_total', 'bytesSent', 'Bytes sent.'],
  ['cache_hits_total', 'cacheHits', 'Looks that the file cache answered.'],
  ['cache_misses_total', 'cacheMisses', 'Looks that went to storage.'],
  ['cache_files', 'cacheFiles', 'Files in the cache.'],
  ['cache_bytes', 'cacheBytes', 'Bytes in the cache.'],
  ['scripts_running', 'scriptsRunning', 'Scripts running.'],
  ['scripts_started_total', 'scriptsStarted', 'Scripts started.'],
  ['scripts_ended_total', 'scriptsEnded', 'Scripts ended.'],
  ['script_cpu_seconds_total', 'scriptCpuSeconds', 'CPU time of the scripts that have ended.'],
];

const THROTTLE_METRICS: [name: string, figure: Exclude<keyof ThrottleUse, 'pattern'>, help: string][] = [
  ['throttle_bytes_per_second', 'rate', 'The rolling average of a throttle.'],
  ['throttle_limit_bytes_per_second', 'maximum', 'The limit of a throttle.'],
  ['throttle_senders', 'senders', 'Replies being sent under a throttle.'],
];

const CERTIFICATE_METRICS: [name: string, value: (status: CertificateStatus) => number, help: string][] = [
  [
    'certificate_expiry_timestamp_seconds',
    ({ expires }) => inSeconds(expires),
    'When a certificate expires; 0 without one.',
  ],
  [
    'certificate_renewal_timestamp_seconds',
    ({ nextAttempt }) => inSeconds(nextAttempt),
    'When it will next be ordered.',
  ],
  ['certificate_failures', ({ failures }) => failures, 'Attempts to get it that have failed in a row.'],
];

const STATES = ['reading', 'writing', 'idle'] as const;

function inSeconds(time = 0): number {
  return Math.floor(time / 1000);
}

function family(name: string, help: string, samples: Sample[]): string {
  const lines = samples.map(([labels, value]) => `anyhttpd_${name}${labels && `{${labels}}`} ${value}\n`);
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return `# HELP anyhttpd_${name} ${help}\n# TYPE anyhttpd_${name} ${type}\n${lines.join('')}`;
}

/** Two throttles may have one pattern, and two series may not have the same labels. */
function throttleLabels({ pattern }: ThrottleUse, index: number): string {
  return `index="${index}",pattern="${pattern.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
}

function certificateFamilies(certificates: CertificateStatus[] = []): string[] {
  if (certificates.length === 0) return [];
  return CERTIFICATE_METRICS.map(([name, value, help]) =>
    family(
      name,
      help,
      certificates.map((status) => [`host="${status.host}"`, value(status)]),
    ),
  );
}

/** The text exposition format, version 0.0.4. */
export function prometheusText(statistics: Statistics): string {
  const states = STATES.map((state): Sample => [`state="${state}"`, statistics[state]]);
  const statuses = Object.entries(statistics.statuses).map(([code, count]): Sample => [`code="${code}"`, count]);
  return [
    ...METRICS.map(([name, figure, help]) => family(name, help, [['', statistics[figure]]])),
    family('connections', 'Open connections, by what they are doing.', states),
    family('refused_connections_total', 'Connections closed under ClientConnections.', [
      ['', statistics.refusedConnections ?? 0],
    ]),
    family('responses_total', 'Replies, by status code.', statuses),
    ...THROTTLE_METRICS.map(([name, figure, help]) =>
      family(
        name,
        help,
        statistics.throttles.map((throttle, index) => [throttleLabels(throttle, index), throttle[figure]]),
      ),
    ),
    ...certificateFamilies(statistics.certificates),
  ].join('');
}
