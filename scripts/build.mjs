import { execFileSync } from 'node:child_process';
import { chmod, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { build } from 'esbuild';
import { buildDevServer, separateDevServer } from './build-dev-server.mjs';
import { buildEdgeRuntimes } from './build-edge.mjs';
import { buildLibraries, REQUIRE_BANNER, separateLibraries } from './build-libraries.mjs';
import { writeNotices } from './notices.mjs';
import { re2OnDemand, withoutRe2 } from './re2-plugins.mjs';

const common = { bundle: true, format: 'esm', target: 'node20', metafile: true, logLevel: 'warning' };

/** Threads start after a chroot, when no file can be loaded, so their code travels as text. */
const threadSources = {
  name: 'thread-sources',
  setup(plugin) {
    plugin.onResolve({ filter: /^thread:/ }, ({ path, resolveDir }) => ({
      path: `${resolveDir}/${path.slice('thread:'.length)}`,
      namespace: 'thread',
    }));
    plugin.onLoad({ filter: /./, namespace: 'thread' }, async ({ path }) => {
      const options = { entryPoints: [path], format: 'cjs', platform: 'node', minify: true, write: false };
      const { outputFiles, metafile } = await build({ ...common, ...options });
      threadMetafiles.push(metafile);
      return { contents: outputFiles[0].text, loader: 'text' };
    });
  },
};
const threadMetafiles = [];

const forNode = {
  ...common,
  outdir: 'dist',
  platform: 'node',
  splitting: true,
  external: ['koffi'],
  plugins: [threadSources, separateLibraries, re2OnDemand],
  banner: REQUIRE_BANNER,
};

await rm('dist', { recursive: true, force: true });
const [node, dev, neutral, edgeMetafiles, libraryMetafiles] = await Promise.all([
  build({
    ...forNode,
    entryPoints: {
      anyhttpd: 'cli/main.ts',
      core: 'core/index.ts',
      node: 'adapters/node/index.ts',
      lambda: 'adapters/lambda/index.ts',
      storage: 'storage/index.ts',
    },
    // Names stay, for the stack traces of programs that use the library.
    minifyWhitespace: true,
    minifySyntax: true,
    plugins: [separateDevServer, ...forNode.plugins],
  }),
  buildDevServer(forNode),
  build({
    ...common,
    entryPoints: { workers: 'adapters/workers/index.ts' },
    outdir: 'dist',
    platform: 'browser',
    minifyWhitespace: true,
    plugins: [withoutRe2],
  }),
  buildEdgeRuntimes('dist'),
  buildLibraries('dist'),
]);
await chmod('dist/anyhttpd.js', 0o755);
const metafiles = [
  node.metafile,
  dev.metafile,
  neutral.metafile,
  ...threadMetafiles,
  ...edgeMetafiles,
  ...libraryMetafiles,
];
await writeNotices('dist/THIRD-PARTY.txt', metafiles);

if (!process.argv.includes('--no-types')) {
  const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const emit = [
    '--noEmit',
    'false',
    '--declaration',
    '--emitDeclarationOnly',
    '--rootDir',
    '.',
    '--outDir',
    'dist/types',
  ];
  for (const project of ['.', 'adapters/workers']) {
    execFileSync(process.execPath, [compiler, '-p', project, ...emit], { stdio: 'inherit' });
  }
}
