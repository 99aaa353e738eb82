import { ResponseWriter } from '../exchange/response-writer.ts';
import { CLIENT_GONE } from '../support/errors.ts';

/** An writer over one of Node's streams. A write that stays stuck for `timeout` seconds ends the reply. */
export abstract class StreamWriter extends ResponseWriter {
  readonly #timeout: number;
  #fail: (() => void) | undefined = undefined;

  constructor(method: string, timeout: number) {
    super(method);
    this.#timeout = timeout;
  }

  protected abstract send(bytes: Uint8Array, done: (error?: Error | null) => void): void;

  write(bytes: Uint8Array): Promise<void> | undefined {
    if (bytes.length === 0 || !this.takesBody) return undefined;
    if (!this.gone) this.bodyBytes += bytes.length;
    return this.awaitStream((done) => this.send(bytes, done));
  }

  override clientLeft(): void {
    super.clientLeft();
    this.#fail?.();
  }

  protected awaitStream(act: (done: (error?: Error | null) => void) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.gone) throw CLIENT_GONE;
      const timer = setTimeout(() => this.abort(), this.#timeout * 1000);
      const done = (error?: Error | null): void => {
        clearTimeout(timer);
        if (error) reject(CLIENT_GONE);
        else resolve();
      };
      this.#fail = () => done(CLIENT_GONE);
      act(done);
    });
  }
}
