import type { DecodeLatin1 } from '../text/fields.ts';
import { checkTrailer, LONGEST_CHUNK_LINE, readChunkSize } from './chunk-lines.ts';
import { HeadScanner } from './head-scanner.ts';
import type { RequestHead } from './request-head.ts';
import { CR, Fault, findLineFeed, LF, type ParserLimits } from './syntax.ts';

export const END_OF_BODY = Symbol('the end of a body');

type State = 'head' | 'data' | 'chunk size' | 'chunk end' | 'trailers';

const NOTHING = new Uint8Array(0);

/**
 * Turns a connection's bytes into heads and pieces of bodies, without any I/O. `feed` lends it bytes; `readHead` and
 * `readBody` give undefined when they need more; `keep` ends the loan. After a `Fault` it must not be used again.
 */
export class RequestParser {
  /** The bytes of bodies read so far, with their framing. */
  bodyBytesRead = 0;
  readonly #decode: DecodeLatin1;
  readonly #scanner: HeadScanner;
  #bytes: Uint8Array = NOTHING;
  #at = 0;
  #end = 0;
  #isLent = false;
  #state: State = 'head';
  #chunked = false;
  /** Of the body, the chunk, or the room for trailers. */
  #left = 0;
  /** How much of an unfinished line has been searched for its end. */
  #searched = 0;

  constructor(decode: DecodeLatin1) {
    this.#decode = decode;
    this.#scanner = new HeadScanner(decode);
  }

  get unreadBytes(): number {
    return this.#end - this.#at;
  }

  /** True from a head that has a body until `END_OF_BODY`. */
  get isInBody(): boolean {
    return this.#state !== 'head';
  }

  feed(bytes: Uint8Array, length: number): void {
    if (this.#at === this.#end) {
      this.#use(bytes, length, true);
      return;
    }
    // Doubling keeps the copying in step with the input when it comes a byte at a time.
    if (this.#isLent || this.#end + length > this.#bytes.length) this.#copy(this.unreadBytes * 2 + length);
    this.#bytes.set(bytes.subarray(0, length), this.#end);
    this.#end += length;
  }

  /** Copies what is unread, so that the lender can use its buffer again. */
  keep(): void {
    if (this.#at === this.#end) this.#use(NOTHING, 0, false);
    else if (this.#isLent) this.#copy(this.unreadBytes);
  }

  /** For a connection that leaves HTTP. The bytes are lent, as a body's pieces are. */
  takeUnread(): Uint8Array {
    return this.#take(this.unreadBytes);
  }

  readHead(limits: ParserLimits): RequestHead | Fault<RequestHead> | undefined {
    const bytes = this.#bytes;
    // Old clients end a body with a line end that its length does not count.
    while (this.#at < this.#end && (bytes[this.#at] === CR || bytes[this.#at] === LF)) this.#at += 1;
    if (this.#at === this.#end) return undefined;
    const head = this.#scanner.scan(bytes, this.#at, this.#end, limits);
    if (head === undefined || head instanceof Fault) return head;
    this.#at += head.size;
    if (!head.hasBody) return head;
    this.#chunked = head.chunked;
    this.#left = head.contentLength ?? 0;
    this.#state = head.chunked ? 'chunk size' : 'data';
    return head;
  }

  /** A piece is a view of the input, good until the next `feed` or `keep`. Trailers are checked and dropped. */
  readBody(limits: ParserLimits): Uint8Array | typeof END_OF_BODY | Fault | undefined {
    while (this.#state !== 'head') {
      if (this.#state !== 'data') {
        const line = this.#readLine(this.#longestLine());
        const fault = typeof line === 'string' ? this.#takeLine(line, limits) : line;
        if (fault || line === undefined) return fault;
      } else if (this.#left === 0) this.#state = this.#chunked ? 'chunk end' : 'head';
      else if (this.#at === this.#end) return undefined;
      else {
        const piece = this.#take(Math.min(this.#left, this.unreadBytes));
        this.#left -= piece.length;
        return piece;
      }
    }
    return END_OF_BODY;
  }

  #use(bytes: Uint8Array, end: number, isLent: boolean): void {
    this.#bytes = bytes;
    this.#at = 0;
    this.#end = end;
    this.#isLent = isLent;
  }

  #copy(capacity: number): void {
    const own = new Uint8Array(capacity);
    own.set(this.#bytes.subarray(this.#at, this.#end));
    this.#use(own, this.unreadBytes, false);
  }

  #take(length: number): Uint8Array {
    this.#at += length;
    this.bodyBytesRead += length;
    return this.#bytes.subarray(this.#at - length, this.#at);
  }

  #longestLine(): number {
    if (this.#state === 'trailers') return this.#left;
    return this.#state === 'chunk end' ? '\r\n'.length : LONGEST_CHUNK_LINE;
  }

  #readLine(longest: number): string | Fault | undefined {
    const start = this.#at;
    const end = Math.min(this.#end, start + longest);
    const feed = findLineFeed(this.#bytes, start + this.#searched, end);
    this.#searched = feed < 0 ? end - start : 0;
    if (feed < 0) return end - start < longest ? undefined : new Fault(400, 'a line of a chunked body is too long');
    this.#at = feed + 1;
    this.bodyBytesRead += feed + 1 - start;
    return this.#decode(this.#bytes, start, feed + 1);
  }

  #takeLine(line: string, limits: ParserLimits): Fault | undefined {
    if (this.#state === 'chunk size') {
      const size = readChunkSize(line);
      if (size instanceof Fault) return size;
      this.#state = size > 0 ? 'data' : 'trailers';
      this.#left = size || limits.headBytes;
    } else if (line === '\r\n') this.#state = this.#state === 'trailers' ? 'head' : 'chunk size';
    else if (this.#state === 'chunk end') return new Fault(400, 'a chunk does not end in CR LF');
    else {
      this.#left -= line.length;
      return checkTrailer(line);
    }
    return undefined;
  }
}
