import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type BufferedResult, type FunctionUrlEvent, headOf } from './event.ts';
import { type LambdaOptions, openSite, type ReleaseLambdaOptions } from './site.ts';

type StreamingHandler = (event: FunctionUrlEvent, output: Writable) => Promise<void>;

interface Runtime {
  streamifyResponse(handler: StreamingHandler): StreamingHandler;
  HttpResponseStream: { from(output: Writable, head: object): Writable };
}

/** For a Function URL whose invoke mode is `RESPONSE_STREAM`. */
export function createStreamingHandler(options: LambdaOptions | ReleaseLambdaOptions): StreamingHandler {
  // The SDK makes an empty object of this name, so its presence tells nothing.
  const runtime: Runtime | undefined = Reflect.get(globalThis, 'awslambda');
  if (!runtime?.streamifyResponse)
    throw new Error("streaming needs Lambda's Node.js runtime; use the buffered handler");
  const serve = openSite(options, 'streamed');
  return runtime.streamifyResponse(async (event, raw) => {
    const departure = await serve(event);
    const { body = new Uint8Array() } = departure;
    const output = runtime.HttpResponseStream.from(raw, headOf(departure));
    // The head goes out with the first write; `end` alone would lose it.
    output.write(body instanceof Uint8Array ? body : '');
    // Were the pipeline to destroy the output on a fault, the runtime would die with it.
    if (!(body instanceof Uint8Array)) await pipeline(body, output, { end: false });
    output.end();
  });
}

/** For a Function URL whose invoke mode is `BUFFERED`. */
export function createBufferedHandler(
  options: LambdaOptions | ReleaseLambdaOptions,
): (event: FunctionUrlEvent) => Promise<BufferedResult> {
  const serve = openSite(options, 'buffered');
  return async (event) => {
    const departure = await serve(event);
    // In this mode the site has read every body to its end.
    const bytes = departure.body instanceof Uint8Array ? departure.body : [];
    return { ...headOf(departure), body: Buffer.from(bytes).toString('base64'), isBase64Encoded: true };
  };
}
