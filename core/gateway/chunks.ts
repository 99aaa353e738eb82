const LINE_FEED = 0x0a;
const LONGEST_SIZE_LINE = 256;
const SIZE_LINE = /^[ \t\r]*([\da-f]{1,12})[ \t\r]*(;.*)?$/is;

/**
 * Takes a script's own chunk framing off its body. It allows what `echo` makes of the format, such as a bare LF,
 * which the parser for requests must refuse.
 */
export class ScriptChunks {
  /** `plain` is for a script that announced chunks and then printed its body without them. */
  state: 'first' | 'chunks' | 'plain' | 'ended' | 'broken' = 'first';
  #line = '';
  #left = 0;

  /** Gives the body's bytes in `piece`, as views of it. */
  take(piece: Uint8Array): Uint8Array[] {
    const parts: Uint8Array[] = [];
    let at = 0;
    while (at < piece.length && (this.state === 'first' || this.state === 'chunks')) {
      if (this.#left > 0) {
        const part = piece.subarray(at, at + this.#left);
        parts.push(part);
        this.#left -= part.length;
        at += part.length;
        continue;
      }
      const byte = piece[at++] as number;
      this.#line += String.fromCharCode(byte);
      if (byte === LINE_FEED || this.#line.length > LONGEST_SIZE_LINE) parts.push(...this.#endLine());
    }
    if (this.state === 'plain') parts.push(piece.subarray(at));
    return parts;
  }

  /** At the end of the output. Gives what was held back. */
  finish(): Uint8Array[] {
    return this.state === 'first' || this.state === 'chunks' ? this.#endLine() : [];
  }

  #endLine(): Uint8Array[] {
    const line = this.#line;
    this.#line = '';
    const size = line.length > LONGEST_SIZE_LINE ? undefined : SIZE_LINE.exec(line.replace(/\n$/, ''))?.[1];
    if (size !== undefined) {
      this.#left = Number.parseInt(size, 16);
      this.state = this.#left === 0 ? 'ended' : 'chunks';
    } else if (this.state === 'first') {
      this.state = 'plain';
      return [Uint8Array.from(line, (character) => character.charCodeAt(0))];
    } else if (line.trim() !== '') this.state = 'broken';
    return [];
  }
}
