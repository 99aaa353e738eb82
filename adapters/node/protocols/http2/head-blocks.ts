import { encodeHead, encodeHeaders } from '../../../../core/http2/hpack-encoder.ts';
import { httpDate } from '../../../../core/response/conditions.ts';
import type { Header, Reply } from '../../../../core/response/reply.ts';
import type { CachedReply } from '../../handler/reply-cache.ts';
import { lastingBytes } from '../requests.ts';

let date = { second: -1, block: lastingBytes('') };

/** It is made once a second. */
export function dateBlock(time: number): Buffer {
  const second = Math.floor(time / 1000);
  if (date.second !== second) date = { second, block: lastingBytes(encodeHeaders([['date', httpDate(time)]])) };
  return date.block;
}

export function headBlock(status: number, headers: Header[]): Buffer {
  return Buffer.from(encodeHead(status, headers), 'latin1');
}

export function replyBlock({ status, headers }: Reply, cached: CachedReply | undefined): Buffer {
  if (!cached) return headBlock(status, headers);
  cached.http2Head ??= lastingBytes(encodeHead(status, headers));
  return cached.http2Head;
}
