import type { MessagePort } from 'node:worker_threads';

const SMALLEST_BYTES = 8 * 1024;

let closedPort: MessagePort | undefined;

/** Frees a buffer at once, by giving it to a closed port. The collector would let tens of megabytes of them pile up. */
export function freeBuffer({ buffer, byteLength }: Buffer): void {
  if (byteLength < SMALLEST_BYTES || byteLength !== buffer.byteLength || !(buffer instanceof ArrayBuffer)) return;
  if (!closedPort) {
    closedPort = new (process.getBuiltinModule('node:worker_threads').MessageChannel)().port1;
    closedPort.close();
  }
  try {
    closedPort.postMessage(undefined, [buffer]);
  } catch {
    // Some buffers may not be detached.
  }
}
