import { parseScriptHead, type ScriptHead, scriptHeaders } from '../../../core/gateway/head.ts';
import { phraseOf } from '../../../core/response/phrases.ts';
import type { Exchange } from '../exchange/exchange.ts';

/** These ask the server to send a file, and name its path. */
const FOR_THE_SERVER = /^x-(?:sendfile|accel-redirect|accel-buffering)$/i;
const HEAD_END = Buffer.from('\r\n\r\n');

/** An application prints the same head for most pages. */
let last: { text: string; mostHeaders: number; head: ScriptHead | undefined } | undefined;

export function dropSendfile(head: ScriptHead): void {
  head.headers = head.headers.filter(([name]) => !FOR_THE_SERVER.test(name));
}

function tidyHead(text: string, mostHeaders: number): ScriptHead | undefined {
  if (last?.text === text && last.mostHeaders === mostHeaders) return last.head;
  const head = parseScriptHead(text, mostHeaders);
  const isTidy = typeof head === 'object' && head.size === text.length && head.dropped.length === 0;
  if (isTidy) dropSendfile(head);
  last = { text, mostHeaders, head: isTidy ? head : undefined };
  return last.head;
}

/**
 * Begins the reply to output that is complete, with its length, and gives the body: so it all goes out in one write.
 * Undefined for output that needs any of the relay's rules.
 */
export function beginWholeReply({ visit, writer }: Exchange, output: Buffer): Buffer | undefined {
  const size = output.indexOf(HEAD_END) + HEAD_END.length;
  if (size < HEAD_END.length || !writer.takesBody) return undefined;
  const head = tidyHead(output.toString('latin1', 0, size), visit.plan.settings.numHeaders);
  const contentLength = output.length - size;
  if (!head || (head.contentLength ?? contentLength) !== contentLength) return undefined;
  const { status, phrase } = head;
  if (status === 204 || status === 205 || status === 304) return undefined;
  writer.begin(
    status,
    scriptHeaders(visit, { ...head, headers: [...head.headers], contentLength }),
    phrase || phraseOf(status),
  );
  return output.subarray(size);
}
