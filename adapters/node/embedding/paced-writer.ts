import { ResponseWriter } from '../exchange/response-writer.ts';
import { CLIENT_GONE } from '../support/errors.ts';

/** Writes into another program's stream, and waits while that is full. After `timeout` seconds it gives up. */
export abstract class PacedWriter extends ResponseWriter {
  readonly #timeout: number;
  #wake: (() => void) | undefined = undefined;

  constructor(method: string, timeout: number) {
    super(method);
    this.#timeout = timeout;
  }

  /** The head's size is not known here. */
  get bytesWritten(): number {
    return this.bodyBytes;
  }

  /** The framing is the other program's. */
  beginRaw(): boolean {
    return false;
  }

  write(bytes: Uint8Array): Promise<void> | undefined {
    if (this.gone) return Promise.reject(CLIENT_GONE);
    if (bytes.length === 0 || !this.takesBody) return undefined;
    this.bodyBytes += bytes.length;
    if (this.send(bytes)) return undefined;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.abort(), this.#timeout * 1000).unref();
      this.#wake = () => {
        clearTimeout(timer);
        if (this.gone) reject(CLIENT_GONE);
        else resolve();
      };
    });
  }

  override clientLeft(): void {
    super.clientLeft();
    this.resume();
  }

  /** The body is less than its Content-Length, so an orderly end would leave the client waiting. */
  protected get isShort(): boolean {
    return this.takesBody && this.bodyBytes < (this.contentLength ?? 0);
  }

  protected resume(): void {
    const wake = this.#wake;
    this.#wake = undefined;
    wake?.();
  }

  /** Tells whether the caller may go on, and fill `bytes` again. If not, `resume` must follow. */
  protected abstract send(bytes: Uint8Array): boolean;
}
