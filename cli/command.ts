import { Command } from 'commander';

/** A command's parser, with its examples under `--help`. A bad flag gets one line, which `reword` may change. */
export function command(
  name: string,
  summary: string,
  examples: string[],
  reword: (message: string) => string = String,
): Command {
  const oneLine = (message: string): string =>
    message
      .replace(/^error: /, '')
      .trim()
      .replace(/\n/g, ' ');
  return new Command(`anyhttpd ${name}`.trim())
    .description(summary)
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`)
    .configureOutput({ outputError: (message, write) => write(`anyhttpd: ${reword(oneLine(message))}\n`) });
}
