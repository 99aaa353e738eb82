import { corsHeaders } from '../response/cors.ts';
import { challenge, withAlwaysHeaders } from '../response/headers.ts';
import type { Header } from '../response/reply.ts';
import type { Visit } from '../routing/visit.ts';

const LARGEST_SCRIPT_HEAD = 64 * 1024;

const HEAD_END = /(?:^|\n)\r?\n/;
const FIELD = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s;
const STATUS_LINE = /^HTTP\/\d(?:\.\d)? +(.*)$/s;
const STATUS = /^([2-5]\d\d)(?:[ \t]+(.*))?$/s;
const CONTROL = /[\0-\x08\n-\x1f\x7f]/;
/** These describe the connection or the server, which are not the script's to speak for. */
const DROPPED = /^(date|server|connection|proxy-connection|keep-alive|upgrade|trailer|te|http2-settings)$/;
const SINGLE = /^(status|location|content-length|content-type)$/;

export interface ScriptHead {
  status: number;
  /** The script's own words for the status, if it gave any. */
  phrase: string;
  headers: Header[];
  contentLength: number | undefined;
  /** Where the body starts in the output. */
  size: number;
}

function trimBlanks(text: string): string {
  let end = text.length;
  while (text[end - 1] === ' ' || text[end - 1] === '\t') end -= 1;
  return text.slice(0, end).replace(/^[ \t]+/, '');
}

function quote(line: string): string {
  return JSON.stringify(line.slice(0, 60));
}

function readFields(block: string, limit: number): Header[] | string {
  const fields: Header[] = [];
  for (const rawLine of block.split('\n')) {
    const line = rawLine.endsWith('\r') ? rawLine.slice(0, -1) : rawLine;
    if (CONTROL.test(line)) return `a control character in the header line ${quote(line)}`;
    const last = fields.at(-1);
    const status = last ? undefined : STATUS_LINE.exec(line)?.[1];
    const [, name, value = ''] = FIELD.exec(line) ?? [];
    if (status !== undefined) fields.push(['Status', trimBlanks(status)]);
    else if (name) fields.push([name, trimBlanks(value)]);
    else if (last && /^[ \t]/.test(line)) last[1] += ` ${trimBlanks(line)}`;
    else return line ? `${quote(line)} is no header line` : 'no header before the blank line';
    if (fields.length > limit) return `more than ${limit} headers (NumHeaders)`;
  }
  return fields;
}

/** `output` has one character a byte. Gives the head, what is wrong with it, or undefined if more must come. */
export function parseScriptHead(output: string, mostHeaders: number): ScriptHead | string | undefined {
  const end = HEAD_END.exec(output);
  if ((end?.index ?? output.length) > LARGEST_SCRIPT_HEAD) return 'a header block of more than 64 KiB';
  if (!end) return undefined;
  const fields = readFields(output.slice(0, end.index), mostHeaders);
  if (typeof fields === 'string') return fields;
  const single = new Map<string, string>();
  const headers: Header[] = [];
  for (const [name, value] of fields) {
    const lower = name.toLowerCase();
    if (lower === 'transfer-encoding') return 'a Transfer-Encoding header, which only the server may set';
    const earlier = single.get(lower);
    // Scripts that print their type twice are common, and the first one counts.
    if (earlier !== undefined && earlier !== value && lower !== 'content-type') return `two ${name} headers`;
    if (earlier !== undefined) continue;
    if (SINGLE.test(lower)) single.set(lower, value);
    if (lower !== 'status' && lower !== 'content-length' && !DROPPED.test(lower)) headers.push([name, value]);
  }
  const statusText = single.get('status') ?? (single.has('location') ? '302' : '200');
  const [, status, phrase = ''] = STATUS.exec(statusText) ?? [];
  if (!status) return `the status ${quote(statusText)} is not one from 200 to 599`;
  const length = single.get('content-length');
  if (length !== undefined && !/^\d{1,15}$/.test(length)) return `the Content-Length ${quote(length)} is no number`;
  const contentLength = length === undefined || status === '204' ? undefined : Number(length);
  return { status: Number(status), phrase, headers, contentLength, size: end.index + end[0].length };
}

/** The script's headers, with those of the server that it did not set itself. */
export function scriptHeaders(visit: Visit, head: ScriptHead): Header[] {
  const has = (wanted: string): boolean => head.headers.some(([name]) => name.toLowerCase() === wanted);
  const headers = withAlwaysHeaders(visit, head.headers);
  if (visit.policy.cors.length > 0 && !has('access-control-allow-origin')) headers.push(...corsHeaders(visit));
  if (head.status === 401 && visit.realm !== undefined && !has('www-authenticate')) headers.push(challenge(visit));
  if (head.contentLength !== undefined) headers.push(['Content-Length', String(head.contentLength)]);
  return headers;
}
