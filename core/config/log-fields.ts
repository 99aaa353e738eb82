export const LOG_FIELDS = [
  'Ctime',
  'CommonTime',
  'IsoTime',
  'MicroTime',
  'PID',
  'Message',
  'RemoteUser',
  'RemoteAddress',
  'RemotePort',
  'LocalAddress',
  'LocalPort',
  'ServerName',
  'Host',
  'Method',
  'Uri',
  'QueryString',
  'Target',
  'Version',
  'RequestLine',
  'Referer',
  'UserAgent',
  'Status',
  'ContentLength',
  'BodyBytes',
  'BytesRead',
  'BytesWritten',
  'TimeTaken',
  'File',
] as const;

export type LogField = (typeof LOG_FIELDS)[number];

/** A field in a log template, or a doubled brace. */
export const PLACEHOLDER = /\{\{|\{(\w*)(?:\|([^{}]*))?\}/g;

/** The first name in braces that is no log field. */
export function unknownField(template: string): string | undefined {
  const isKnown = (name: string): boolean => LOG_FIELDS.some((field) => field === name);
  return [...template.matchAll(PLACEHOLDER)].find(([, name]) => name !== undefined && !isKnown(name))?.[1];
}
