import type { Settings } from '../../../core/config/model.ts';
import { phraseOf } from '../../../core/response/phrases.ts';
import type { Header, Reply } from '../../../core/response/reply.ts';
import { connectionHeaders } from '../exchange/response-writer.ts';

export function headerLines(headers: Header[]): string {
  let lines = '';
  for (const [name, value] of headers) lines += `${name}: ${value}\r\n`;
  return lines;
}

export function headStart(status: number, phrase: string, headers: Header[]): string {
  return `HTTP/1.1 ${status} ${phrase}\r\n${headerLines(headers)}`;
}

const starts = new WeakMap<Header[], Buffer>();

/** The status line and the reply's own headers. `lasting` says that other requests will get this very reply. */
export function headStartBytes({ status, headers }: Reply, lasting: boolean): Buffer {
  let bytes = lasting ? starts.get(headers) : undefined;
  if (bytes) return bytes;
  const text = headStart(status, phraseOf(status), headers);
  if (!lasting) return Buffer.from(text, 'latin1');
  // A pooled buffer would keep its whole pool alive.
  bytes = Buffer.allocUnsafeSlow(text.length).fill(text, 'latin1');
  starts.set(headers, bytes);
  return bytes;
}

let ends: { second: number; settings: Settings; keeping: Buffer; closing: Buffer } | undefined;

/** The rest of a head, made once a second. */
export function headEndBytes(keepAlive: boolean, settings: Settings, time: number): Buffer {
  const second = Math.floor(time / 1000);
  if (ends?.second !== second || ends.settings !== settings) {
    const make = (keeping: boolean): Buffer =>
      Buffer.from(`${headerLines(connectionHeaders(keeping, settings, time))}\r\n`);
    ends = { second, settings, keeping: make(true), closing: make(false) };
  }
  return keepAlive ? ends.keeping : ends.closing;
}
