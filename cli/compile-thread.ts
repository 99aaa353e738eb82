import { parentPort, workerData } from 'node:worker_threads';
import { packConfig } from '../adapters/node/daemon/packing.ts';
import { loadConfig } from './load-config.ts';

// Compiles one config for compile-aside.ts, and ends. An error that it throws reaches that side as it is.

const warnings: string[] = [];
const config = loadConfig(workerData, (text) => warnings.push(text));
void packConfig(config).then((packed) => parentPort?.postMessage({ packed, warnings }));
