import { build } from 'esbuild';

/**
 * The large libraries, which few configs need. Each becomes one file, with its own lazy imports inlined: whoever
 * loads it before a chroot has all of it afterwards.
 */
const LIBRARIES = {
  '@aws-sdk/client-s3': { file: 'aws-sdk', names: '*' },
  // The names of a CommonJS library must be spelt out.
  selfsigned: { file: 'selfsigned', names: '{ generate }' },
};

/** The bundled CommonJS libraries call require for Node's own modules. */
export const REQUIRE_BANNER = {
  js: "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);",
};

/** Points imports of the large libraries at their files, which lie beside every chunk. */
export const separateLibraries = {
  name: 'separate-libraries',
  setup(plugin) {
    for (const [name, { file }] of Object.entries(LIBRARIES)) {
      plugin.onResolve({ filter: new RegExp(`^${name}$`) }, () => ({ path: `./${file}.js`, external: true }));
    }
  },
};

/** Returns esbuild's metafiles. */
export function buildLibraries(distDirectory) {
  return Promise.all(
    Object.entries(LIBRARIES).map(async ([name, { file, names }]) => {
      const { metafile } = await build({
        stdin: { contents: `export ${names} from '${name}';`, resolveDir: '.' },
        outfile: `${distDirectory}/${file}.js`,
        bundle: true,
        format: 'esm',
        platform: 'node',
        target: 'node20',
        mainFields: ['module', 'main'],
        minify: true,
        legalComments: 'none',
        banner: REQUIRE_BANNER,
        metafile: true,
        logLevel: 'warning',
      });
      return metafile;
    }),
  );
}
