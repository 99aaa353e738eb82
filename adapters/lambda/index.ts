export type { BufferedResult, FunctionUrlEvent } from './event.ts';
export { createBufferedHandler, createStreamingHandler } from './handlers.ts';
export type { LambdaOptions } from './site.ts';
