import type { Body, FileBody, Span } from '../../core/response/reply.ts';
import type { Storage } from '../../storage/storage.ts';
import { type ByteStream, streamOf } from '../../storage/streams.ts';

/** The one span of a file that makes up the whole body, if it is that simple. */
export function soleSpan(body: Body): Span | undefined {
  const [part, another] = body.kind === 'file' ? body.parts : [];
  return part instanceof Uint8Array || another ? undefined : part;
}

async function openParts(storage: Storage, { path, info, parts }: FileBody): Promise<ByteStream> {
  const firstSpan = parts.find((part): part is Span => !(part instanceof Uint8Array));
  const first = firstSpan && (await storage.read(path, info, firstSpan));
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for (const part of parts) {
      if (part instanceof Uint8Array) yield part;
      else yield* first && part === firstSpan ? first : await storage.read(path, info, part);
    }
  }
  const rest = chunks();
  return streamOf({
    next: () => rest.next(),
    async return() {
      const ended = await rest.return(undefined);
      // The reader may leave before the open span has had its turn.
      await first?.cancel();
      return ended;
    },
  });
}

/** The first read happens here, before any head goes out, so that its failure can still change the status. */
export async function openBody(storage: Storage, body: Body): Promise<Uint8Array | ByteStream | undefined> {
  switch (body.kind) {
    case 'none':
      return undefined;
    case 'bytes':
      return body.bytes;
    case 'pieces':
      return streamOf(body.pieces[Symbol.iterator]());
    case 'gunzip': {
      const packed = await storage.read(body.path, body.info, { start: 0, length: body.info.size });
      return packed.pipeThrough(new DecompressionStream('gzip'));
    }
    case 'file': {
      const span = soleSpan(body);
      if (!span) return openParts(storage, body);
      return storage.open?.(body.path, body.info, span) ?? storage.read(body.path, body.info, span);
    }
  }
}

/** Calls `ended` once, with the bytes that were taken and any fault, however the stream ends. */
export function counted(stream: ByteStream, ended: (bytes: number, fault?: unknown) => void): ByteStream {
  const reader = stream.getReader();
  let bytes = 0;
  let open = true;
  const end = (fault?: unknown): void => {
    if (open) ended(bytes, fault);
    open = false;
  };
  return streamOf({
    async next() {
      const next = await reader.read().catch((fault: unknown) => {
        end(fault);
        throw fault;
      });
      if (next.done) end();
      else bytes += next.value.length;
      return next.done ? { done: true, value: undefined } : next;
    },
    async return() {
      end();
      return { done: true, value: await reader.cancel() };
    },
  });
}
