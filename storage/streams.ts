export type ByteStream = ReadableStream<Uint8Array>;

/** Takes each chunk only when the reader wants it, and ends `chunks` if the reader leaves. */
export function streamOf(chunks: Iterator<Uint8Array> | AsyncIterator<Uint8Array>): ByteStream {
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller): Promise<void> {
        const next = await chunks.next();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
      async cancel(): Promise<void> {
        await chunks.return?.();
      },
    },
    { highWaterMark: 0 },
  );
}

/** Undefined once there are more than `limit` bytes. */
export async function bytesWithin(stream: ByteStream, limit: number): Promise<Uint8Array | undefined> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of stream) {
    length += chunk.length;
    if (length > limit) return undefined;
    chunks.push(chunk);
  }
  const bytes = new Uint8Array(length);
  let at = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, at);
    at += chunk.length;
  }
  return bytes;
}
