import { Fault } from './syntax.ts';

// The lines of a chunked body (RFC 9112, section 7.1), each given with its line end. Only CR LF ends one.

export const LONGEST_CHUNK_LINE = 4096;

/** An extension may hold anything printable. A quotation must close, or another parser might read on past the line. */
const SIZE_LINE =
  /^([\da-f]+)[ \t]*(?:;(?:[\t !#-~\x80-\xff]|"(?:[\t !#-[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*")*)?\r\n$/i;
const TRAILER_LINE = /^([\w!#$%&'*+.^`|~-]+):[\t -~\x80-\xff]*\r\n$/;
const FRAMING_NAME = /^(content-length|transfer-encoding)$/i;

export function readChunkSize(line: string): number | Fault {
  const size = Number.parseInt(SIZE_LINE.exec(line)?.[1] ?? '', 16);
  return Number.isSafeInteger(size) ? size : new Fault(400, 'a malformed chunk size');
}

export function checkTrailer(line: string): Fault | undefined {
  const name = TRAILER_LINE.exec(line)?.[1];
  return name && !FRAMING_NAME.test(name) ? undefined : new Fault(400, 'a malformed trailer');
}
