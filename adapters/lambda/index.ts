export type { BufferedResult, FunctionUrlEvent } from './event.ts';
export { createBufferedHandler, createStreamingHandler } from './handlers.ts';
export type { LambdaOptions, ReleaseLambdaOptions } from './site.ts';
