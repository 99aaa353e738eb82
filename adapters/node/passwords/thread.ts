import { setPriority } from 'node:os';
import { parentPort } from 'node:worker_threads';
import { verifyPassword } from '../../../core/auth/verify.ts';

// On Linux this lowers the calling thread alone, so that serving goes first on a busy core.
try {
  if (process.platform === 'linux') setPriority(10);
} catch {
  // The process is lower than that already.
}

parentPort?.on('message', ([password, hash]: [string, string]) => {
  parentPort?.postMessage(verifyPassword(password, hash));
});
