import { pipeline, Readable } from 'node:stream';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Sender } from '../../../core/limits/throttles.ts';
import type { Body, Span } from '../../../core/response/reply.ts';
import type { ResponseWriter } from '../exchange/response-writer.ts';
import { OpenFile, type Source } from '../files/open-file.ts';
import { ignore } from '../support/errors.ts';

/** The most that one reply sends in one call. */
export const BURST_BYTES = 2 * 1024 * 1024;
const TURN_MILLISECONDS = 2;
const GUNZIP_PIECE_BYTES = 16 * 1024;

export async function sendBytes(writer: ResponseWriter, bytes: Uint8Array, sender: Sender | undefined): Promise<void> {
  // Timeout is renewed by each write, so a large body must be many.
  for (let at = 0; at < bytes.length; ) {
    const piece = bytes.subarray(at, at + Math.min(writer.pieceBytes, sender?.pieceSize ?? bytes.length));
    const delay = sender?.book(piece.length, performance.now());
    if (delay) {
      await writer.flush();
      await sleep(delay);
    }
    await writer.write(piece);
    sender?.count(piece.length, performance.now());
    at += piece.length;
  }
}

async function sendInPieces(writer: ResponseWriter, source: Source, span: Span, sender?: Sender): Promise<void> {
  for await (const piece of source.pieces(span, writer.pieceBytes)) await sendBytes(writer, piece, sender);
}

/** Gives how much went. If that is not all, plain reads either go on or find out what is wrong. */
async function sendWithoutCopying(writer: ResponseWriter, file: OpenFile, { start, length }: Span): Promise<number> {
  let turnBegan = performance.now();
  for (let done = 0; ; ) {
    const position = start + done;
    const burst = Math.min(BURST_BYTES, length - done);
    // `sendfile` would hold up every client while it waited for the disk.
    const sending = file.isCached(position, burst)
      ? (writer.sendFile?.(file.descriptor, position, burst) ?? -1)
      : sendInPieces(writer, file, { start: position, length: burst }).then(() => burst);
    const sent = typeof sending === 'number' ? sending : await sending;
    done += Math.max(0, sent);
    if (sent < 0 || done === length) return done;
    // A socket is usually full before the time is up, and the wait for room then gives the others their turn.
    const isOverdue = sent === burst && performance.now() - turnBegan > TURN_MILLISECONDS;
    if (isOverdue) await nextTurn();
    if (isOverdue || sent === 0) turnBegan = performance.now();
    if (isOverdue || sent !== sending) file.assertIntact();
  }
}

async function sendSpan(writer: ResponseWriter, source: Source, span: Span, sender?: Sender): Promise<void> {
  const isDirect = !sender && writer.sendFile && source instanceof OpenFile && source.disk.isLocal;
  const done = isDirect ? await sendWithoutCopying(writer, source, span) : 0;
  if (done < span.length)
    await sendInPieces(writer, source, { start: span.start + done, length: span.length - done }, sender);
}

async function* copies(pieces: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  for await (const piece of pieces) yield new Uint8Array(piece);
}

async function sendUnpacked(writer: ResponseWriter, source: Source, size: number, sender?: Sender): Promise<void> {
  const packed = Readable.from(copies(source.pieces({ start: 0, length: size }, GUNZIP_PIECE_BYTES)), {
    highWaterMark: 1,
  });
  const gunzip = process.getBuiltinModule('node:zlib').createGunzip({ chunkSize: GUNZIP_PIECE_BYTES });
  const stopped = new Promise((resolve) => packed.on('close', resolve));
  try {
    for await (const piece of pipeline(packed, gunzip, ignore)) await sendBytes(writer, piece, sender);
  } finally {
    // A read may still be under way, and its descriptor must outlive it.
    packed.destroy();
    await stopped;
  }
}

/** For bodies that are not in memory. */
export async function sendBody(writer: ResponseWriter, body: Body, source?: Source, sender?: Sender): Promise<void> {
  if (body.kind === 'pieces') {
    for (const piece of body.pieces) {
      await sendBytes(writer, piece, sender);
      await nextTurn();
    }
  } else if (body.kind === 'gunzip' && source) await sendUnpacked(writer, source, body.info.size, sender);
  else if (body.kind === 'file' && source) {
    for (const part of body.parts) {
      await (part instanceof Uint8Array ? sendBytes(writer, part, sender) : sendSpan(writer, source, part, sender));
    }
  }
}
