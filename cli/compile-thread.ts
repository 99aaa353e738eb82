import { getPriority, setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { packConfig } from '../adapters/node/daemon/packing.ts';
import { loadConfig } from './load-config.ts';

// Compiles one config for compile-aside.ts, and ends. An error that it throws reaches that side as it is.

// On Linux a priority is a thread's own, and on one core this lets the requests go first.
if (process.platform === 'linux') setPriority(Math.min(19, getPriority() + 5));

const warnings: string[] = [];
const config = loadConfig(workerData, (text) => warnings.push(text));
void packConfig(config).then((packed) => parentPort?.postMessage({ packed, warnings }));
