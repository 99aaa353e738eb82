import { bitOf, type DecodeLatin1 } from '../text/fields.ts';
import { memoByIdentity } from '../text/memo.ts';
import { readFraming } from './framing.ts';
import { MARKS_A_HEADER, RequestHead } from './request-head.ts';
import { COLON, CR, Fault, findLineFeed, LF, type ParserLimits, SPACE, TOKEN } from './syntax.ts';

// Each line is first tried in its usual form, byte by byte. Any other is judged as text, once its line feed has come,
// so that the verdict does not depend on where the packets were cut.

const USUAL_HEADERS = 16;
const REQUEST_LINE = /^([\w!#$%&'*+.^`|~-]+)( +)([!-~\x80-\xff]+)(?: +HTTP\/(\d)\.(\d{1,3}))? *$/;
const HEADER_LINE = /^([\w!#$%&'*+.^`|~-]+)([ \t]*):/;
const CONTROL = /[^\t -~\x80-\xff]/;
const ABOUT_FRAMING = /^(content-length|transfer-encoding)/i;
const NO_MARKS: number[] = [];

const viewOf = memoByIdentity((bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length));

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

/** Reads a head line by line, and goes on where it stopped when more has come. Places count from the head's start. */
export class HeadScanner {
  readonly #decode: DecodeLatin1;
  #lineStart = 0;
  /** The bytes seen so far, or 0 between heads. */
  #seen = 0;
  #method = '';
  #targetStart = 0;
  #targetEnd = 0;
  #version = '';
  #marks = NO_MARKS;
  #markCount = 0;
  #bits = 0;

  constructor(decode: DecodeLatin1) {
    this.#decode = decode;
  }

  /** The head that begins at `start`, or undefined if it is not all there yet. */
  scan(
    bytes: Uint8Array,
    start: number,
    available: number,
    limits: ParserLimits,
  ): RequestHead | Fault<RequestHead> | undefined {
    if (TOKEN[bytes[start] as number] !== 1) return new Fault(400, 'not an HTTP request');
    const end = Math.min(available, start + limits.headBytes);
    const hasNewLine = this.#seen === 0 || findLineFeed(bytes, start + this.#seen, end) >= 0;
    const found = hasNewLine ? this.#scanLines(bytes, start, end, limits) : undefined;
    if (found) return found;
    this.#seen = end - start;
    if (this.#seen < limits.headBytes) return undefined;
    return new Fault(this.#lineStart === 0 ? 414 : 431, 'the head is larger than InputBufSize');
  }

  #scanLines(
    bytes: Uint8Array,
    start: number,
    end: number,
    limits: ParserLimits,
  ): RequestHead | Fault<RequestHead> | undefined {
    const view = viewOf(bytes);
    if (this.#lineStart === 0) this.#takeUsualRequestLine(bytes, view, start, end);
    for (;;) {
      if (this.#lineStart > 0) this.#takeUsualHeaders(bytes, view, start, end);
      if (this.#markCount > limits.headers * MARKS_A_HEADER) return new Fault(431, 'too many headers');
      const from = start + this.#lineStart;
      const feed = findLineFeed(bytes, from, end);
      if (feed < 0) return undefined;
      const to = feed > from && bytes[feed - 1] === CR ? feed - 1 : feed;
      if (to > from) {
        const line = this.#decode(bytes, from, to);
        const fault = from === start ? this.#takeRequestLine(line, limits) : this.#takeHeader(line, limits);
        if (fault) return fault;
      }
      if (to === from || this.#version === '0.9') return this.#finish(this.#decode(bytes, start, feed + 1), limits);
      this.#lineStart = feed + 1 - start;
    }
  }

  #begin(method: string, targetStart: number, targetEnd: number, version: string): void {
    this.#method = method;
    this.#targetStart = targetStart;
    this.#targetEnd = targetEnd;
    this.#version = version;
    // With room for a browser's headers, the array need not grow.
    this.#marks = new Array<number>(USUAL_HEADERS * MARKS_A_HEADER);
  }

  /** `GET target HTTP/1.1`, in ASCII and with CR LF. */
  #takeUsualRequestLine(bytes: Uint8Array, view: DataView, start: number, end: number): void {
    if (start + 4 > end || view.getInt32(start) !== 0x47455420) return;
    let at = start + 4;
    while (at < end && (bytes[at] as number) > SPACE && (bytes[at] as number) < 0x7f) at += 1;
    if (at === start + 4 || at + 11 > end) return;
    if (view.getInt32(at) !== 0x20485454 || view.getInt32(at + 4) !== 0x502f312e) return;
    if (view.getInt32(at + 7) !== 0x2e310d0a) return;
    this.#begin('GET', 4, at - start, '1.1');
    this.#lineStart = at + 11 - start;
  }

  /** `Name: value`, in ASCII and with CR LF, as many as follow each other. */
  #takeUsualHeaders(bytes: Uint8Array, view: DataView, start: number, end: number): void {
    const marks = this.#marks;
    let count = this.#markCount;
    let bits = this.#bits;
    let line = start + this.#lineStart;
    for (;;) {
      let colon = line;
      while (colon < end && TOKEN[bytes[colon] as number] === 1) colon += 1;
      if (colon === line || colon === end || bytes[colon] !== COLON) break;
      const to = skipPrintable(view, colon + 1, end);
      if (to + 2 > end || bytes[to] !== CR || bytes[to + 1] !== LF) break;
      marks[count] = line - start;
      marks[count + 1] = colon - start;
      marks[count + 2] = to - start;
      count += MARKS_A_HEADER;
      bits |= bitOf(colon - line, bytes[line] as number);
      line = to + 2;
    }
    this.#markCount = count;
    this.#bits = bits;
    this.#lineStart = line - start;
  }

  #takeRequestLine(line: string, { lenient }: ParserLimits): Fault | undefined {
    const [, method, gap = '', target = '', major, minor] = REQUEST_LINE.exec(line) ?? [];
    if (!method) return new Fault(400, 'a malformed request line');
    if (major === undefined && !(lenient && method === 'GET')) return new Fault(400, 'a request without a version');
    if (major !== undefined && major !== '1') return new Fault(major === '0' ? 400 : 505, `HTTP/${major}.${minor}`);
    const targetStart = method.length + gap.length;
    const version = major === undefined ? '0.9' : Number(minor) === 0 ? '1.0' : '1.1';
    this.#begin(method, targetStart, targetStart + target.length, version);
    return undefined;
  }

  #takeHeader(line: string, { lenient }: ParserLimits): Fault | undefined {
    if (CONTROL.test(line)) return new Fault(400, 'a control character in a header');
    if (line[0] === ' ' || line[0] === '\t') return new Fault(400, 'a folded header');
    const [, name, gap] = HEADER_LINE.exec(line) ?? [];
    const mayBeUntidy = lenient && !ABOUT_FRAMING.test(line);
    if (!name) return mayBeUntidy && !line.includes(':') ? undefined : new Fault(400, 'a malformed header');
    if (gap && !mayBeUntidy) return new Fault(400, 'a blank before the colon of a header');
    this.#marks[this.#markCount] = this.#lineStart;
    this.#marks[this.#markCount + 1] = this.#lineStart + name.length;
    this.#marks[this.#markCount + 2] = this.#lineStart + line.length;
    this.#markCount += MARKS_A_HEADER;
    this.#bits |= bitOf(name.length, name.charCodeAt(0));
    return undefined;
  }

  #finish(text: string, { lenient }: ParserLimits): RequestHead | Fault<RequestHead> {
    const target = text.slice(this.#targetStart, this.#targetEnd);
    const head = new RequestHead(this.#method, target, this.#version, text, this.#marks, this.#markCount, this.#bits);
    this.#marks = NO_MARKS;
    this.#method = '';
    this.#lineStart = this.#seen = this.#markCount = this.#bits = 0;
    const fault: Fault<RequestHead> | undefined = readFraming(head, lenient);
    if (fault) fault.head = head;
    return fault ?? head;
  }
}
