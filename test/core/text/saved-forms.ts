const utf16 = (text) => Buffer.from(text, 'utf16le');

/** One text, as various editors and systems save it. */
export const SAVED_FORMS = Object.entries({
  'UTF-8': (text) => Buffer.from(text),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'a byte order mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 without a mark': utf16,
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
  'no final newline': (text) => Buffer.from(text.trimEnd()),
  'blank lines and stray spaces': (text) => Buffer.from(`\n${text.replaceAll('\n', ' \t\n\n')}`),
});
