import type { Counters, Statistics, ThrottleUse } from '../statistics.ts';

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

const STATES = ['reading', 'writing', 'idle'] as const;

function family(name: string, help: string, samples: Sample[]): string {
  const lines = samples.map(([labels, value]) => `anyhttpd_${name}${labels && `{${labels}}`} ${value}\n`);
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return `# HELP anyhttpd_${name} ${help}\n# TYPE anyhttpd_${name} ${type}\n${lines.join('')}`;
}

/** Two throttles may have one pattern, and two series may not have the same labels. */
function throttleLabels({ pattern }: ThrottleUse, index: number): string {
  return `index="${index}",pattern="${pattern.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
}

/** The text exposition format, version 0.0.4. */
export function prometheusText(statistics: Statistics): string {
  const states = STATES.map((state): Sample => [`state="${state}"`, statistics[state]]);
  const statuses = Object.entries(statistics.statuses).map(([code, count]): Sample => [`code="${code}"`, count]);
  return [
    ...METRICS.map(([name, figure, help]) => family(name, help, [['', statistics[figure]]])),
    family('connections', 'Open connections, by what they are doing.', states),
    family('responses_total', 'Replies, by status code.', statuses),
    ...THROTTLE_METRICS.map(([name, figure, help]) =>
      family(
        name,
        help,
        statistics.throttles.map((throttle, index) => [throttleLabels(throttle, index), throttle[figure]]),
      ),
    ),
  ].join('');
}
