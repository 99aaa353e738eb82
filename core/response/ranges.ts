import parseRange from 'range-parser';
import { latin1Bytes } from '../text/names.ts';
import type { FileBody, Header, Span } from './reply.ts';

const RANGE_SPEC = /^(\d+-\d*|-\d+)$/;

/** Undefined for a header that is to be ignored. Spans that overlap are merged, so no byte goes out twice. */
export function readRanges(header: string, size: number, limit: number): Span[] | 'too many' | undefined {
  if (!/^bytes=/i.test(header) || size === 0) return undefined;
  const specs = header
    .slice('bytes='.length)
    .split(',')
    .map((spec) => spec.trim())
    .filter(Boolean);
  if (specs.length > limit) return 'too many';
  if (specs.length === 0 || !specs.every((spec) => RANGE_SPEC.test(spec))) return undefined;
  // A suffix longer than the file means all of it.
  const bounded = specs.map((spec) => (spec[0] === '-' && -Number(spec) > size ? '0-' : spec));
  const ranges = parseRange(size, `bytes=${bounded.join(',')}`, { combine: true });
  return typeof ranges === 'number' ? [] : ranges.map(({ start, end }) => ({ start, length: end - start + 1 }));
}

function contentRange({ start, length }: Span, size: number): string {
  return `bytes ${start}-${start + length - 1}/${size}`;
}

export function lengthOf(parts: FileBody['parts']): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}

/** The headers that describe a 206's body, and that body. */
export function frameRanges(spans: Span[], size: number, type: string, tag: string): [Header[], FileBody['parts']] {
  const [only] = spans;
  if (only && spans.length === 1) {
    const headers: Header[] = [
      ['Content-Type', type],
      ['Content-Range', contentRange(only, size)],
    ];
    return [headers, spans];
  }
  // The tag holds the time of the last write, which the content cannot have foreseen.
  const boundary = `anyhttpd-${tag.replace(/\W/g, '').slice(0, 60)}`;
  const parts = spans.flatMap((span) => [
    latin1Bytes(`\r\n--${boundary}\r\nContent-Type: ${type}\r\nContent-Range: ${contentRange(span, size)}\r\n\r\n`),
    span,
  ]);
  return [
    [['Content-Type', `multipart/byteranges; boundary=${boundary}`]],
    [...parts, latin1Bytes(`\r\n--${boundary}--\r\n`)],
  ];
}
