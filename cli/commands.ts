export interface Runnable {
  run(words: string[]): Promise<void> | void;
}

/** Each is loaded only when it runs, which keeps the start short. */
export const COMMANDS: Record<string, { summary: string; load(): Promise<Runnable> }> = {
  serve: { summary: 'serve a config of any dialect, in the foreground', load: () => import('./commands/serve.ts') },
  mathopd: { summary: "run with Mathopd's flags and signals", load: () => import('./commands/mathopd.ts') },
  thttpd: { summary: "run with thttpd's flags and signals", load: () => import('./commands/thttpd.ts') },
  boa: { summary: "run with Boa's flags and signals", load: () => import('./commands/boa.ts') },
  hydra: { summary: "run with Hydra's flags and signals", load: () => import('./commands/hydra.ts') },
  check: { summary: 'check a config and list what will differ', load: () => import('./commands/check.ts') },
  convert: { summary: 'print a config in the native language', load: () => import('./commands/convert.ts') },
  explain: { summary: 'show how a config answers a URL', load: () => import('./commands/explain.ts') },
  init: { summary: 'write a config from the flags of the dev server', load: () => import('./commands/init.ts') },
  passwd: { summary: 'edit a password file', load: () => import('./commands/passwd.ts') },
  sync: { summary: 'upload what a config serves to a bucket', load: () => import('./commands/sync.ts') },
  build: { summary: 'write a Worker or a Lambda for a config', load: () => import('./commands/build.ts') },
};
