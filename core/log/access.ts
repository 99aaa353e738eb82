import type { Settings } from '../config/model.ts';
import { displayName, nameFromOctets } from '../text/names.ts';
import { FIELDS, type LogEntry } from './fields.ts';
import { compileTemplate } from './template.ts';

const DEFAULT_FORMAT = [
  'Ctime',
  'RemoteUser',
  'RemoteAddress',
  'RemotePort',
  'ServerName',
  'Method',
  'Uri',
  'Status',
  'ContentLength',
  'Referer',
  'UserAgent',
  'BytesRead',
  'BytesWritten',
];

function text(octets: string | undefined): string | null {
  return octets ? displayName(nameFromOctets(octets)) : null;
}

function jsonLine({ visit, ...entry }: LogEntry): string {
  const json = JSON.stringify({
    time: new Date(entry.time).toISOString(),
    client: visit.client,
    user: visit.user || null,
    host: visit.host || null,
    method: text(visit.request.method),
    path: text(visit.rawPath),
    query: text(visit.rawQuery),
    version: visit.request.version || null,
    status: entry.status,
    bodyBytes: entry.bodyBytes,
    bytesRead: entry.bytesRead,
    bytesWritten: entry.bytesWritten,
    milliseconds: Math.max(0, Math.round((entry.time - entry.started) * 1000) / 1000),
    referer: text(visit.header('referer')),
    userAgent: text(visit.header('user-agent')),
  });
  // JSON allows characters that some readers take for line ends or terminal commands.
  return json.replace(/[^\x20-\x7e]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Makes access log lines, without their line end. */
export function accessFormatter({ logJson, logTemplate, logFormat, logGmt }: Settings): (entry: LogEntry) => string {
  if (logJson) return jsonLine;
  const columns = (logFormat.length > 0 ? logFormat : DEFAULT_FORMAT).map((name) => `{${name}}`);
  return compileTemplate(logTemplate || columns.join('\t'), FIELDS, logGmt);
}
