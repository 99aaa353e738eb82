import { bitOf, sliceWithoutBlanks } from '../text/fields.ts';

/** What a field means to the reader of a request. It is judged once, however often the client refers to it again. */
export type FieldKind =
  ':method' | ':scheme' | ':path' | ':authority' | 'content-length' | 'cookie' | 'host' | 'te' | 'other' | 'malformed';

/** These describe an HTTP/1 connection, and have no place in HTTP/2. */
export const CONNECTION_FIELDS = ['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade'];

const KINDS: FieldKind[] = [':method', ':scheme', ':path', ':authority', 'content-length', 'cookie', 'host', 'te'];
const NAME = /^[a-z\d!#$%&'*+.^_`|~-]+$/;
const METHOD = /^[\w!#$%&'*+.^`|~-]+$/;
const WORD = /^[!-~\x80-\xff]+$/;
const CONTROL = /[^\t -~\x80-\xff]/;
const LENGTH = /^0*\d{1,15}$/;
/** What RFC 7541 adds to a field's size for its place in a table. */
const OVERHEAD = 32;

function kindOf(name: string): FieldKind {
  const known = KINDS.find((kind) => kind === name);
  return known ?? (NAME.test(name) && !CONNECTION_FIELDS.includes(name) ? 'other' : 'malformed');
}

function isValid(kind: FieldKind, value: string): boolean {
  switch (kind) {
    case ':method':
      return METHOD.test(value);
    case ':scheme':
    case ':path':
    case ':authority':
      return WORD.test(value);
    case 'content-length':
      return LENGTH.test(value);
    case 'te':
      return value.toLowerCase() === 'trailers';
    default:
      return kind !== 'malformed' && !CONTROL.test(value);
  }
}

export class Field {
  readonly name: string;
  readonly value: string;
  readonly kind: FieldKind;
  readonly isValid: boolean;
  readonly size: number;
  readonly bit: number;

  constructor(name: string, value: string, kind: FieldKind = kindOf(name)) {
    this.name = name;
    this.value = sliceWithoutBlanks(value, 0, value.length);
    this.kind = kind;
    this.isValid = isValid(kind, value);
    this.size = name.length + value.length + OVERHEAD;
    this.bit = bitOf(name.length, name.charCodeAt(0));
  }
}

/** RFC 7541, appendix A, from index 1 on. */
export const STATIC_TABLE: readonly string[] = [
  ...[':authority', ':method=GET', ':method=POST', ':path=/', ':path=/index.html', ':scheme=http', ':scheme=https'],
  ...[200, 204, 206, 304, 400, 404, 500].map((status) => `:status=${status}`),
  ...['accept-charset', 'accept-encoding=gzip, deflate'],
  ...`accept-language accept-ranges accept access-control-allow-origin age allow authorization cache-control
    content-disposition content-encoding content-language content-length content-location content-range content-type
    cookie date etag expect expires from host if-match if-modified-since if-none-match if-range if-unmodified-since
    last-modified link location max-forwards proxy-authenticate proxy-authorization range referer refresh retry-after
    server set-cookie strict-transport-security transfer-encoding user-agent vary via www-authenticate`.split(/\s+/),
];
