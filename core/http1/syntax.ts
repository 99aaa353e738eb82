import { sliceWithoutBlanks } from '../text/fields.ts';

// The bytes and small tests that the parts of the HTTP/1 parser share.

export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const COLON = 0x3a;

/** 1 for the bytes that a method or a header's name may have. */
export const TOKEN = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[\w!#$%&'*+.^`|~-]/.test(String.fromCharCode(byte))),
);

export interface ParserLimits {
  /** For a head, and again for the trailers. */
  headBytes: number;
  headers: number;
  lenient: boolean;
}

/** A request that cannot be read. Nothing after it on the connection can be trusted. */
export class Fault<Head = never> {
  readonly status: number;
  readonly reason: string;
  /** Set where the head itself could be read. */
  head: Head | undefined = undefined;

  constructor(status: number, reason: string) {
    this.status = status;
    this.reason = reason;
  }
}

/** The items of a comma-separated header, in lower case. */
export function itemsOf(list: string): string[] {
  return list.split(',').map((item) => sliceWithoutBlanks(item, 0, item.length).toLowerCase());
}

export function findLineFeed(bytes: Uint8Array, from: number, end: number): number {
  for (let at = from; at < end; at += 1) if (bytes[at] === LF) return at;
  return -1;
}
