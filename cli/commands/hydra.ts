import { runLikeBoa } from '../boa-command.ts';

export function run(words: string[]): Promise<void> {
  return runLikeBoa('Hydra', 'statistics', words);
}
