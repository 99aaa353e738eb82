import type { DecodeLatin1 } from '../text/fields.ts';
import { COMPRESSION_ERROR, ConnectionError } from './errors.ts';
import { Field, STATIC_TABLE } from './fields.ts';
import { decodeHuffman } from './huffman.ts';

/** The protocol's default, which the server never raises. */
const LARGEST_TABLE = 4096;
const STATIC_FIELDS = STATIC_TABLE.map((entry) => new Field(entry.split('=')[0] ?? '', entry.split('=')[1] ?? ''));

let scratch = new Uint8Array(1024);

function broken(reason: string): ConnectionError {
  return new ConnectionError(COMPRESSION_ERROR, reason);
}

/** Reads one client's header blocks (RFC 7541). */
export class HpackDecoder {
  readonly #decode: DecodeLatin1;
  /** The newest entry is last. */
  readonly #table: Field[] = [];
  #tableSize = 0;
  #capacity = LARGEST_TABLE;
  #at = 0;
  #end = 0;

  constructor(decode: DecodeLatin1) {
    this.#decode = decode;
  }

  /** A field that is given by index is shared, not copied, so a small block cannot fill the memory. */
  read(bytes: Uint8Array, start: number, end: number): Field[] {
    const fields: Field[] = [];
    this.#at = start;
    this.#end = end;
    while (this.#at < end) {
      const first = bytes[this.#at] as number;
      if (first & 0x80) fields.push(this.#fieldAt(this.#readInteger(bytes, 0x7f)));
      else if (first & 0x40) fields.push(this.#remember(this.#readLiteral(bytes, 0x3f)));
      else if (!(first & 0x20)) fields.push(this.#readLiteral(bytes, 0x0f));
      else if (fields.length > 0) throw broken('a table size after a field');
      else this.#resize(this.#readInteger(bytes, 0x1f));
    }
    return fields;
  }

  #readInteger(bytes: Uint8Array, mask: number): number {
    if (this.#at >= this.#end) throw broken('a header block ends too soon');
    let value = (bytes[this.#at++] as number) & mask;
    if (value < mask) return value;
    for (let shift = 0; shift < 28 && this.#at < this.#end; shift += 7) {
      const byte = bytes[this.#at++] as number;
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw broken('a broken number in a header block');
  }

  #readString(bytes: Uint8Array): string {
    const isCoded = (bytes[this.#at] ?? 0) & 0x80;
    const length = this.#readInteger(bytes, 0x7f);
    const start = this.#at;
    this.#at += length;
    if (this.#at > this.#end) throw broken('a header block ends too soon');
    if (!isCoded) return this.#decode(bytes, start, this.#at);
    if (scratch.length < length * 2) scratch = new Uint8Array(length * 2);
    const decoded = decodeHuffman(bytes, start, this.#at, scratch);
    if (decoded < 0) throw broken('a broken Huffman code');
    return this.#decode(scratch, 0, decoded);
  }

  #readLiteral(bytes: Uint8Array, mask: number): Field {
    const index = this.#readInteger(bytes, mask);
    if (index === 0) return new Field(this.#readString(bytes), this.#readString(bytes));
    const { name, kind } = this.#fieldAt(index);
    return new Field(name, this.#readString(bytes), kind);
  }

  #fieldAt(index: number): Field {
    const age = index - STATIC_FIELDS.length;
    if (index === 0 || age > this.#table.length) throw broken('no such entry in the header table');
    return (age > 0 ? this.#table[this.#table.length - age] : STATIC_FIELDS[index - 1]) as Field;
  }

  #remember(field: Field): Field {
    this.#table.push(field);
    this.#tableSize += field.size;
    this.#resize(this.#capacity);
    return field;
  }

  #resize(capacity: number): void {
    if (capacity > LARGEST_TABLE) throw broken('a header table larger than allowed');
    this.#capacity = capacity;
    while (this.#tableSize > capacity) this.#tableSize -= (this.#table.shift() as Field).size;
  }
}
