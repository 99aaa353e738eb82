export interface Runnable {
  run(words: string[]): Promise<void> | void;
}

/** Each is loaded only when it runs, which keeps the start short. */
export const COMMANDS: Record<string, { summary: string; load(): Promise<Runnable> }> = {};
