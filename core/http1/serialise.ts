import { httpDate } from '../response/conditions.ts';
import type { Header } from '../response/reply.ts';

// A reply's head and chunk marks as text, one character for each byte.

export const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n';
export const CHUNK_END = '\r\n';
export const LAST_CHUNK = '0\r\n\r\n';

/** The status line and the reply's own headers, which are the same for every client that gets the reply. */
export function headStart(status: number, phrase: string, headers: Header[]): string {
  let text = `HTTP/1.1 ${status} ${phrase}\r\n`;
  for (const [name, value] of headers) text += `${name}: ${value}\r\n`;
  return text;
}

/** The rest of a head: the date, what becomes of the connection, and the blank line. */
export function headEnd(time: number, keepAlive: boolean, keepAliveSeconds: number): string {
  const timeout = keepAlive && keepAliveSeconds > 0 ? `Keep-Alive: timeout=${keepAliveSeconds}\r\n` : '';
  return `Date: ${httpDate(time)}\r\nConnection: ${keepAlive ? 'keep-alive' : 'close'}\r\n${timeout}\r\n`;
}

export function switchingHead(headers: Header[]): string {
  return `${headStart(101, 'Switching Protocols', headers)}\r\n`;
}

export function chunkStart(length: number): string {
  return `${length.toString(16)}\r\n`;
}

/** How the client will know where a body ends. */
export function framingOf(version: string, contentLength: number | undefined): 'length' | 'chunks' | 'close' {
  if (contentLength !== undefined && version !== '0.9') return 'length';
  return version === '1.1' ? 'chunks' : 'close';
}
