import { Writable } from 'node:stream';
import { freeBuffer } from '../support/free-buffer.ts';

const PROGRESS_BYTES = 8 * 1024;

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
        freeBuffer(piece);
        done();
      }, done);
    },
  });
}

export function writeTo(stream: Writable, bytes: Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => stream.write(bytes, (error) => (error ? reject(error) : resolve())));
}
