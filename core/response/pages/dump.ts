import type { Statistics } from '../statistics.ts';

const SLOTS_A_ROW = 50;
/** The connection limit is far above what a map of every slot could show. */
const MOST_SLOTS = 1000;

export function openConnections({ reading, writing, idle, scriptsRunning }: Statistics): number {
  return reading + writing + idle + scriptsRunning;
}

function slotMap({ reading, writing, idle, scriptsRunning, maxConnections }: Statistics): string[] {
  const used = 'r'.repeat(reading) + 'W'.repeat(writing) + 'F'.repeat(scriptsRunning) + '-'.repeat(idle);
  const slots = used.padEnd(Math.min(maxConnections, MOST_SLOTS), '.');
  return slots.match(new RegExp(`.{1,${SLOTS_A_ROW}}`, 'g')) ?? [];
}

/** The text of the Dump special. Monitoring scripts read it by line, so the order is fixed. */
export function dumpText(statistics: Statistics): string {
  const { reading, writing, idle, scriptsRunning } = statistics;
  return [
    `Uptime: ${Math.floor(statistics.uptimeSeconds)} seconds`,
    `Active connections: ${openConnections(statistics)} out of ${statistics.maxConnections}`,
    `Peak connections: ${statistics.peakConnections}`,
    `Forked child processes: ${statistics.scriptsStarted}`,
    `Exited child processes: ${statistics.scriptsEnded}`,
    `Requests received: ${statistics.requests}`,
    `Accepted connections: ${statistics.accepted}`,
    `Pipelined requests: ${statistics.pipelined}`,
    '',
    `CPU time used by this process: ${statistics.cpuSeconds.toFixed(2)} seconds`,
    `CPU time used by children: ${statistics.scriptCpuSeconds.toFixed(2)} seconds`,
    '',
    ...slotMap(statistics),
    `Reading: ${reading}, Writing: ${writing}, Waiting: ${idle}, Forked: ${scriptsRunning}`,
    '*** End of dump',
    '',
  ].join('\n');
}
