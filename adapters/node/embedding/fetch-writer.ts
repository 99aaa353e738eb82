import type { Header } from '../../../core/response/reply.ts';
import { PacedWriter } from './paced-writer.ts';

const WITHOUT_BODY = [204, 205, 304];

export function takesBody(method: string, status: number): boolean {
  return method !== 'HEAD' && !WITHOUT_BODY.includes(status);
}

/** Makes a web Response, whose body is produced as it is read. */
export class FetchWriter extends PacedWriter {
  /** Settles with the head. */
  readonly response: Promise<Response>;
  readonly #method: string;
  #settle: (response: Response) => void = () => {};
  #fail: (error: Error) => void = () => {};
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined = undefined;

  constructor(method: string, timeout: number) {
    super(method, timeout);
    this.#method = method;
    this.response = new Promise((resolve, reject) => {
      [this.#settle, this.#fail] = [resolve, reject];
    });
  }

  flush(): undefined {
    return undefined;
  }

  end(): undefined {
    if (this.isShort) this.abort();
    else if (!this.gone) this.#controller?.close();
    return undefined;
  }

  abort(): void {
    const error = new Error('the reply was cut off');
    this.#fail(error);
    this.#controller?.error(error);
    this.clientLeft();
  }

  protected setHead(headers: Header[]): void {
    this.takesBody = takesBody(this.#method, this.status);
    this.#settle(new Response(this.takesBody ? this.#makeBody() : null, { status: this.status, headers }));
  }

  protected send(bytes: Uint8Array): boolean {
    this.#controller?.enqueue(Buffer.from(bytes));
    return (this.#controller?.desiredSize ?? 1) > 0;
  }

  #makeBody(): ReadableStream<Uint8Array> {
    return new ReadableStream<Uint8Array>({
      start: (controller) => {
        this.#controller = controller;
      },
      pull: () => this.resume(),
      cancel: () => this.clientLeft(),
    });
  }
}
