import type { Header } from '../../core/response/reply.ts';
import type { Arrival, Departure } from '../edge/messages.ts';

/** The fields of a Function URL's event, payload format 2.0, that are read. */
export interface FunctionUrlEvent {
  version: string;
  rawPath: string;
  rawQueryString?: string;
  headers?: Record<string, string | undefined>;
  cookies?: string[];
  body?: string;
  isBase64Encoded?: boolean;
  requestContext: { http: { method: string; protocol?: string; sourceIp: string } };
}

interface ResultHead {
  statusCode: number;
  headers: Record<string, string>;
  cookies: string[];
}

export interface BufferedResult extends ResultHead {
  body: string;
  isBase64Encoded: true;
}

export function arrivalOf(event: FunctionUrlEvent): Arrival {
  if (event?.version !== '2.0' || typeof event.rawPath !== 'string' || !event.requestContext?.http) {
    throw new Error('anyhttpd takes the events of a Lambda Function URL (payload format 2.0), and this is none');
  }
  const { method, protocol = 'HTTP/1.1', sourceIp } = event.requestContext.http;
  const headers = new Map(Object.entries(event.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]));
  if (event.cookies?.length) headers.set('cookie', event.cookies.join('; '));
  return {
    method,
    // The event's other path is decoded already, and a second decoding would change its meaning.
    target: event.rawQueryString ? `${event.rawPath}?${event.rawQueryString}` : event.rawPath,
    protocol,
    header: (name) => headers.get(name),
    whole: () => ({
      headers: [...headers].flatMap(([name, value]): Header[] => (value === undefined ? [] : [[name, value]])),
      body: event.body ? Buffer.from(event.body, event.isBase64Encoded ? 'base64' : 'utf8') : undefined,
    }),
    client: sourceIp,
    secure: true,
  };
}

/** The format has one value a name, and a list of its own for cookies. */
export function headOf({ status, headers }: Departure): ResultHead {
  const joined = new Map<string, string>();
  const cookies: string[] = [];
  for (const [spelling, value] of headers) {
    const name = spelling.toLowerCase();
    if (name === 'set-cookie') cookies.push(value);
    else joined.set(name, joined.has(name) ? `${joined.get(name)}, ${value}` : value);
  }
  return { statusCode: status, headers: Object.fromEntries(joined), cookies };
}
