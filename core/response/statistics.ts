import type { Throttle } from '../config/model.ts';

export const COUNTERS = [
  'accepted',
  'requests',
  'pipelined',
  'bytesSent',
  /** Open connections, by what they are doing. */
  'reading',
  'writing',
  'idle',
  'scriptsRunning',
  'peakConnections',
  'maxConnections',
  'scriptsStarted',
  'scriptsEnded',
  'cacheHits',
  'cacheMisses',
  'cacheFiles',
  'cacheBytes',
  'cpuSeconds',
  'scriptCpuSeconds',
  'processes',
] as const;

export type Counters = Record<(typeof COUNTERS)[number], number>;

export interface ThrottleUse extends Throttle {
  /** The rolling average, in bytes a second. */
  rate: number;
  senders: number;
}

/** What a daemon has done since it started, summed over its processes. */
export interface Statistics extends Counters {
  uptimeSeconds: number;
  /** Replies by status code. */
  statuses: Record<string, number>;
  throttles: ThrottleUse[];
}
