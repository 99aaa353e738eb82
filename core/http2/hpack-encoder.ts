import type { Header } from '../response/reply.ts';
import { sliceWithoutBlanks } from '../text/fields.ts';
import { CONNECTION_FIELDS, STATIC_TABLE } from './fields.ts';

// Replies use the static table alone. A block is then the same for every client, so it is made once for each reply,
// and its size tells an eavesdropper nothing about other replies.

/** Tells the client that the server keeps no table. */
export const EMPTY_TABLE = 0x20;

const INDEXES = new Map(STATIC_TABLE.map((entry, index) => [entry, index + 1]));
const STATUS_INDEX = 8;
const LEFT_OUT = new Set([...CONNECTION_FIELDS, 'te', 'http2-settings']);

function integer(value: number, mask: number): string {
  if (value < mask) return String.fromCharCode(value);
  let text = String.fromCharCode(mask);
  let rest = value - mask;
  for (; rest >= 0x80; rest >>= 7) text += String.fromCharCode((rest & 0x7f) | 0x80);
  return text + String.fromCharCode(rest);
}

function literal(text: string): string {
  return integer(text.length, 0x7f) + text;
}

/** One character for each byte. */
export function encodeHeaders(headers: Header[]): string {
  let block = '';
  for (const [spelling, value] of headers) {
    const name = spelling.toLowerCase();
    if (LEFT_OUT.has(name)) continue;
    const index = INDEXES.get(name);
    block += index ? integer(index, 0x0f) : `\0${literal(name)}`;
    block += literal(sliceWithoutBlanks(value, 0, value.length));
  }
  return block;
}

export function encodeHead(status: number, headers: Header[]): string {
  const index = INDEXES.get(`:status=${status}`);
  const first = index ? String.fromCharCode(0x80 | index) : integer(STATUS_INDEX, 0x0f) + literal(String(status));
  return first + encodeHeaders(headers);
}
