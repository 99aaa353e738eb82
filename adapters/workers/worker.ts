import { BucketStorage } from '../../storage/bucket/bucket-storage.ts';
import { byLocation } from '../../storage/bucket/by-location.ts';
import { type Layout, layoutOf } from '../../storage/bucket/layout.ts';
import { bindingFor, type R2Binding, r2Bucket, SITE_BINDING } from '../../storage/bucket/r2.ts';
import { type Storage, StorageFailure } from '../../storage/storage.ts';
import { type Arrival, type Departure, EdgeSite, headerOf, type SiteOptions } from '../edge/site.ts';

export interface WorkerOptions extends SiteOptions {
  /** The R2 binding of the bucket that `sync` filled; `SITE` by default. */
  binding?: string;
  /** The prefix that `sync --to` named. */
  prefix?: string;
}

export interface SiteWorker {
  fetch(request: Request, bindings: object): Promise<Response>;
}

function arrivalOf(request: Request): Arrival {
  const { url, headers } = request;
  const cf = request.cf as IncomingRequestCfProperties | undefined;
  const pathStart = url.indexOf('/', 'https://'.length);
  return {
    method: request.method,
    target: url.slice(pathStart).replace(/#.*/s, ''),
    protocol: cf?.httpProtocol ?? 'HTTP/1.1',
    header(name) {
      // Cloudflare puts its own wishes into this header.
      if (name === 'accept-encoding' && cf) return cf.clientAcceptEncoding;
      // A Request made in code has no Host header.
      return name === 'host' ? (headers.get(name) ?? new URL(url).host) : headers.get(name);
    },
    client: headers.get('cf-connecting-ip') ?? 'unknown',
    secure: url.startsWith('https:'),
  };
}

function responseOf(departure: Departure): Response {
  const { status, headers, body, untouched } = departure;
  const length = headerOf(departure, 'content-length');
  // A stream made in JavaScript goes out chunked, whatever the header says.
  const needsLength = body instanceof ReadableStream && !untouched && length !== undefined;
  const sent = needsLength ? body.pipeThrough(new FixedLengthStream(Number(length))) : body;
  // Otherwise a body that is compressed already would be compressed again.
  return new Response(sent, { status, headers, encodeBody: 'manual' });
}

function storageOf(bindings: object, name: string, layout: Layout): Storage {
  const bound = (): R2Binding => {
    const binding: R2Bucket | undefined = Reflect.get(bindings, name);
    if (typeof binding?.head !== 'function') throw new StorageFailure(502, `the Worker has no R2 binding ${name}`);
    return binding;
  };
  return new BucketStorage(r2Bucket(bound), layout);
}

/** A Worker that serves `config` from R2. Export it as the default, or call its `fetch` from your own. */
export function createWorker(options: WorkerOptions): SiteWorker {
  const layout = layoutOf(options.prefix, options.root);
  // Bindings come with each request, but what is known of the bucket must outlive them.
  const current = {};
  const storage = byLocation(
    (bucket) => storageOf(current, bindingFor(bucket), layoutOf()),
    storageOf(current, options.binding ?? SITE_BINDING, layout),
  );
  const site = new EdgeSite(options, { storage, takesStoreStreams: true });
  return {
    async fetch(request, bindings) {
      Object.assign(current, bindings);
      return responseOf(await site.serve(arrivalOf(request)));
    },
  };
}
