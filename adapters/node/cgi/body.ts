import { Writable } from 'node:stream';
import type { MessagePort } from 'node:worker_threads';

const PROGRESS_BYTES = 8 * 1024;

let closedPort: MessagePort | undefined;

/** Frees a piece at once, by giving it to a closed port. The collector would let tens of megabytes of them pile up. */
function release({ buffer, byteLength }: Buffer): void {
  if (byteLength < PROGRESS_BYTES || byteLength !== buffer.byteLength || !(buffer instanceof ArrayBuffer)) return;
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

/**
 * Hands a request's body to `take`, a piece at a time. A trickle does not count as progress,
 * or it could hold a script's place for ever.
 */
export function bodySink(take: (piece: Buffer) => Promise<void>, progress: () => void): Writable {
  let bytes = 0;
  return new Writable({
    write(piece: Buffer, _, done): void {
      bytes += piece.length;
      if (bytes >= PROGRESS_BYTES) progress();
      bytes %= PROGRESS_BYTES;
      take(piece).then(() => {
        release(piece);
        done();
      }, done);
    },
  });
}

export function writeTo(stream: Writable, bytes: Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => stream.write(bytes, (error) => (error ? reject(error) : resolve())));
}
