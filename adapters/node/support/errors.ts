import { getSystemErrorMap } from 'node:util';

/** A system error in words, without the call and path that Node's message repeats. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const known = 'errno' in error && typeof error.errno === 'number' ? getSystemErrorMap().get(error.errno) : undefined;
  return known?.[1] ?? error.message;
}

/** Ends a request with this status. The message is for the error log. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** Ends a request whose client has left, which is nobody's fault. */
export const CLIENT_GONE = new Error('the client has left');

export function ignore(): void {}
