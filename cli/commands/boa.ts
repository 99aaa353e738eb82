import { runLikeBoa } from '../boa-command.ts';

export function run(words: string[]): Promise<void> {
  return runLikeBoa('Boa', 'ignore', words);
}
