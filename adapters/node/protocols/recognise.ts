import type { Header } from '../../../core/response/reply.ts';
import type { Request, RequestHeaders } from '../../../core/routing/request.ts';
import type { Connection } from '../transport/connections.ts';

// A recogniser, not a parser: what it does not know to be plain, it leaves for node:http to judge.

const MOST_HEADERS = 64;
const USUAL_HEADERS = 16;
const SPACE = 0x20;
const CR = 0x0d;
const LF = 0x0a;
const COLON = 0x3a;

/** 1 for the bytes that a header's name may have. */
const TOKEN = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[\w!#$%&'*+.^`|~-]/.test(String.fromCharCode(byte))),
);
/** A request with one of these has a body, or asks something of the connection. */
const UNPLAIN = ['content-length', 'transfer-encoding', 'expect', 'upgrade', 'proxy-connection'];

/** One bit, chosen by a name's length and first letter, so that most absent names are ruled out at once. */
function bitOf(length: number, first: number): number {
  return 1 << ((length * 7 + (first | 0x20) * 3) % 31);
}

const UNPLAIN_BITS = UNPLAIN.reduce((bits, name) => bits | bitOf(name.length, name.charCodeAt(0)), 0);

/** A GET or HEAD without a body. Its headers stay in one string until they are asked for. */
export class PlainRequest implements Request, RequestHeaders {
  readonly method: string;
  readonly target: string;
  readonly version: string;
  readonly server: number;
  /** The bytes of the whole head. */
  readonly size: number;
  keepAlive = false;
  readonly #text: string;
  /** Where each line starts and where its colon is; and last, where the blank line starts. */
  readonly #marks: number[];
  readonly #bits: number;
  readonly #connection: Connection;

  constructor(text: string, targetEnd: number, marks: number[], bits: number, connection: Connection) {
    this.method = text.charCodeAt(0) === 0x47 ? 'GET' : 'HEAD';
    this.target = text.slice(this.method.length + 1, targetEnd);
    this.version = text.charCodeAt(targetEnd + 8) === 0x31 ? '1.1' : '1.0';
    this.server = connection.binding.server;
    this.size = text.length;
    this.#text = text;
    this.#marks = marks;
    this.#bits = bits;
    this.#connection = connection;
  }

  get headers(): RequestHeaders {
    return this;
  }

  get remoteAddress(): string {
    return this.#connection.peer.remoteAddress;
  }

  get remotePort(): number {
    return this.#connection.peer.remotePort;
  }

  get localAddress(): string {
    return this.#connection.peer.localAddress;
  }

  get localPort(): number {
    return this.#connection.peer.localPort;
  }

  get secure(): boolean {
    return this.#connection.secure;
  }

  get(name: string): string | undefined {
    if ((this.#bits & bitOf(name.length, name.charCodeAt(0))) === 0) return undefined;
    const marks = this.#marks;
    let found: string | undefined;
    for (let index = 0; marks[index + 1] !== undefined; index += 2) {
      const start = marks[index] as number;
      if ((marks[index + 1] as number) - start !== name.length || !this.#hasName(start, name)) continue;
      found = found === undefined ? this.#valueAt(index) : `${found}, ${this.#valueAt(index)}`;
    }
    return found;
  }

  list(): Header[] {
    const headers: Header[] = [];
    for (let index = 0; this.#marks[index + 1] !== undefined; index += 2) {
      headers.push([this.#text.slice(this.#marks[index], this.#marks[index + 1]), this.#valueAt(index)]);
    }
    return headers;
  }

  #hasName(start: number, name: string): boolean {
    for (let at = 0; at < name.length; at += 1) {
      if ((this.#text.charCodeAt(start + at) | 0x20) !== name.charCodeAt(at)) return false;
    }
    return true;
  }

  #valueAt(index: number): string {
    const text = this.#text;
    let start = (this.#marks[index + 1] as number) + 1;
    let end = (this.#marks[index + 2] as number) - 2;
    while (start < end && text.charCodeAt(start) === SPACE) start += 1;
    while (end > start && text.charCodeAt(end - 1) === SPACE) end -= 1;
    return text.slice(start, end);
  }
}

let lastView = { bytes: Buffer.alloc(0) as Buffer, view: new DataView<ArrayBufferLike>(new ArrayBuffer(0)) };

function viewOf(bytes: Buffer): DataView {
  if (bytes !== lastView.bytes) lastView = { bytes, view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length) };
  return lastView.view;
}

/** The first byte from `from` on that is not printable ASCII, looking at four at a time. */
function skipPrintable(view: DataView, from: number, end: number): number {
  let at = from;
  for (; at + 4 <= end; at += 4) {
    const four = view.getInt32(at, true);
    const odd = ((four - 0x20202020) | 0 | ((four + 0x01010101) | 0) | four) & 0x80808080;
    // A carry can only mark bytes above the first odd one, so the lowest mark is true.
    if (odd !== 0) return at + ((31 - Math.clz32(odd & -odd)) >> 3);
  }
  while (at < end && view.getUint8(at) >= SPACE && view.getUint8(at) < 0x7f) at += 1;
  return at;
}

/** Where the target ends, or -1 if the line is not `GET /… HTTP/1.x` or that with HEAD. */
function findTargetEnd(bytes: Buffer, view: DataView, start: number, end: number): number {
  const method = view.getInt32(start);
  const isHead = method === 0x48454144 && bytes[start + 4] === SPACE;
  let at = start + (isHead ? 5 : 4);
  if ((method !== 0x47455420 && !isHead) || bytes[at] !== 0x2f) return -1;
  while (at < end && (bytes[at] as number) > SPACE && (bytes[at] as number) < 0x7f) at += 1;
  if (at + 11 > end || view.getInt32(at) !== 0x20485454 || view.getInt32(at + 4) !== 0x502f312e) return -1;
  return (bytes[at + 8] === 0x31 || bytes[at + 8] === 0x30) && bytes[at + 9] === CR && bytes[at + 10] === LF ? at : -1;
}

function settleKeepAlive(request: PlainRequest): boolean {
  const wish = request.get('connection');
  const lower = wish === 'keep-alive' || wish === 'close' ? wish : wish?.toLowerCase();
  request.keepAlive = lower === undefined ? request.version === '1.1' : lower === 'keep-alive';
  return lower === undefined || lower === 'keep-alive' || lower === 'close';
}

/** The request at `start`, if it is complete, strictly well formed and plain. */
export function recognise(
  bytes: Buffer,
  start: number,
  available: number,
  connection: Connection,
): PlainRequest | undefined {
  const end = Math.min(available, start + connection.settings.inputBufSize);
  if (end - start < 'GET / HTTP/1.0\r\n\r\n'.length) return undefined;
  const view = viewOf(bytes);
  const targetEnd = findTargetEnd(bytes, view, start, end);
  if (targetEnd < 0) return undefined;
  // With room for a browser's headers, the array need not grow.
  const marks = new Array<number>(USUAL_HEADERS * 2 + 1);
  let count = 0;
  let bits = 0;
  let at = targetEnd + ' HTTP/1.1\r\n'.length;
  while (at < end && bytes[at] !== CR) {
    const line = at;
    while (at < end && TOKEN[bytes[at] as number] === 1) at += 1;
    if (at === line || at === end || bytes[at] !== COLON || count === MOST_HEADERS * 2) return undefined;
    marks[count] = line - start;
    marks[count + 1] = at - start;
    count += 2;
    bits |= bitOf(at - line, bytes[line] as number);
    at = skipPrintable(view, at + 1, end);
    if (at + 2 > end || bytes[at] !== CR || bytes[at + 1] !== LF) return undefined;
    at += 2;
  }
  if (at + 2 > end || bytes[at + 1] !== LF) return undefined;
  marks[count] = at - start;
  const request = new PlainRequest(bytes.toString('latin1', start, at + 2), targetEnd - start, marks, bits, connection);
  if (bits & UNPLAIN_BITS) for (const name of UNPLAIN) if (request.get(name) !== undefined) return undefined;
  return settleKeepAlive(request) ? request : undefined;
}
