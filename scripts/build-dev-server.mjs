import { build } from 'esbuild';

// The dev server is started by hand, many times a day, so it has a build of its own. Shared with the commands and
// the library, its code would lie in fifty chunks and carry much that it never runs.

const DEV_SERVER = /commands[\\/]dev\.ts$/;
const RE2_MODULE = /core[\\/]config[\\/]re2\.ts$/;

/** For the main build. */
export const separateDevServer = {
  name: 'separate-dev-server',
  setup(plugin) {
    plugin.onResolve({ filter: DEV_SERVER }, () => ({ path: './dev.js', external: true }));
  },
};

const withoutCommands = {
  name: 'without-commands',
  setup(plugin) {
    // It prints their summaries, and runs none.
    plugin.onResolve({ filter: /^\.\/commands\// }, ({ path }) => ({ path, external: true }));
    // No flag makes a Rewrite or Redirect.
    plugin.onLoad({ filter: RE2_MODULE }, () => ({ contents: 'export function loadRe2() {}' }));
  },
};

/** `options` are those of the main build. */
export function buildDevServer(options) {
  return build({
    ...options,
    entryPoints: { dev: 'cli/commands/dev.ts' },
    chunkNames: 'dev-[hash]',
    minify: true,
    legalComments: 'none',
    plugins: [withoutCommands, ...options.plugins],
  });
}
