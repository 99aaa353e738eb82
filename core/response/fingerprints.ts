// Bundlers put a hash of a file's content into its name, so that it can be cached for good. A wrong guess
// would keep an old file in browsers, so only the forms that are hard to type by accident count.

const HASHED_FOLDERS = /\/(_next\/static|_app\/immutable|_astro)\//;
const ASSET = /\.(m?js|css|map|wasm|woff2?|ttf|otf|svg|png|jpe?g|gif|webp|avif)$/;
/** webpack, Parcel, Hugo: app.3f9a1c2e.js. Digits alone may be a date. */
const HEXADECIMAL = /[.-](?=\d*[a-f]+\d)[a-f\d]{8,}(\.[a-z]+)+$/;
/** Vite and Rollup: assets/index-BxK3_a9Q.js. */
const BASE64 = /\/assets\/[^/]+[.-]([\w-]{8})\.(m?js|css|wasm|woff2?)$/;
const WORDS_AND_NUMBER = /^([A-Z]?[a-z]{2,}[-_]?|[A-Z]{2,}[-_]?)+v?\d*$|^[a-z\d_-]+$/;

/** `path` is that of the URL. */
export function hasFingerprint(path: string): boolean {
  if (!ASSET.test(path)) return false;
  if (HASHED_FOLDERS.test(path) || HEXADECIMAL.test(path)) return true;
  const hash = BASE64.exec(path)?.[1];
  return hash !== undefined && !WORDS_AND_NUMBER.test(hash);
}
