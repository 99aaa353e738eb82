import { build } from 'esbuild';

// Only a config with Rewrite or Redirect needs re2js, so the builds replace the module that imports it.

const RE2_MODULE = /core[\\/]config[\\/]re2\.ts$/;

function bundleRe2(options) {
  return build({
    stdin: { contents: "export { RE2JS as default } from 're2js';", resolveDir: import.meta.dirname },
    bundle: true,
    minify: true,
    metafile: true,
    legalComments: 'none',
    target: 'es2023',
    logLevel: 'warning',
    ...options,
  });
}

/** For Node. The library travels as text: a reload may first need it inside a chroot, where no file can be loaded. */
export const re2OnDemand = {
  name: 're2-on-demand',
  setup(plugin) {
    plugin.onLoad({ filter: RE2_MODULE }, async () => {
      const { outputFiles } = await bundleRe2({ format: 'iife', globalName: 'library', write: false });
      const source = JSON.stringify(`'use strict';${outputFiles[0].text}return library.default;`);
      return { contents: `let loaded; export function loadRe2() { return (loaded ??= new Function(${source})()); }` };
    });
  },
};

/** For the edge runtimes, which are handed the library beside a config that needs it. */
export const withoutRe2 = {
  name: 'without-re2',
  setup(plugin) {
    plugin.onLoad({ filter: RE2_MODULE }, () => ({ contents: 'export function loadRe2() {}' }));
  },
};

/** The library as a module of its own, for the edge. */
export function buildRe2(distDirectory) {
  return bundleRe2({ format: 'esm', outfile: `${distDirectory}/edge/re2.js` });
}
