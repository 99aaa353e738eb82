import { build } from 'esbuild';
import { buildRe2, withoutRe2 } from './re2-plugins.mjs';

const common = {
  bundle: true,
  format: 'esm',
  minify: true,
  metafile: true,
  legalComments: 'none',
  logLevel: 'warning',
};

/** Lambda hands over credentials in the environment, so the SDK's other ways to find them stay out. */
const environmentCredentials = {
  name: 'environment-credentials',
  setup(plugin) {
    plugin.onLoad({ filter: /credential-provider-node[\\/]dist-es[\\/]index\.js$/ }, () => ({
      contents: "export { fromEnv as defaultProvider } from '@aws-sdk/credential-provider-env';",
    }));
  },
};

/** The self-contained runtimes that `anyhttpd build` copies beside a config. Returns esbuild's metafiles. */
export async function buildEdgeRuntimes(distDirectory) {
  const results = await Promise.all([
    build({
      ...common,
      entryPoints: { workers: 'adapters/workers/index.ts', 'workers-plain': 'adapters/workers/plain.ts' },
      outdir: `${distDirectory}/edge`,
      plugins: [withoutRe2],
      platform: 'browser',
      target: 'es2023',
    }),
    build({
      ...common,
      entryPoints: ['adapters/lambda/index.ts'],
      outfile: `${distDirectory}/edge/lambda.js`,
      platform: 'node',
      target: 'node20',
      // The SDK's CommonJS build is a third larger, and calls require for Node's own modules.
      mainFields: ['module', 'main'],
      plugins: [environmentCredentials, withoutRe2],
    }),
    buildRe2(distDirectory),
  ]);
  return results.map((result) => result.metafile);
}
