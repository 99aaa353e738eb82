import { readFileSync } from 'node:fs';

// Linux only.

/** The workerd that this process started last. */
export function workerdPid() {
  const children = readFileSync(`/proc/self/task/${process.pid}/children`, 'utf8').trim().split(' ');
  return Number(children.findLast((pid) => readFileSync(`/proc/${pid}/comm`, 'utf8').startsWith('workerd')));
}

export function peakMegabytes(pid) {
  return /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024;
}

/** Of the main thread. */
export function cpuMilliseconds(pid) {
  return readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[0] / 1e6;
}
