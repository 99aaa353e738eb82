export interface Runnable {
  run(words: string[]): Promise<void> | void;
}

/** Each is loaded only when it runs, which keeps the start short. */
export const COMMANDS: Record<string, { summary: string; load(): Promise<Runnable> }> = {
  explain: { summary: 'show how a config answers a URL', load: () => import('./commands/explain.ts') },
  init: { summary: 'write a config from the flags of the dev server', load: () => import('./commands/init.ts') },
  passwd: { summary: 'edit a password file', load: () => import('./commands/passwd.ts') },
};
