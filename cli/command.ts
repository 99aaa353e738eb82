import { Command } from 'commander';

/** A command's parser, with its examples under `--help`. A bad flag gets one line. */
export function command(name: string, summary: string, examples: string[]): Command {
  return new Command(`anyhttpd ${name}`.trim())
    .description(summary)
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`)
    .configureOutput({
      outputError: (message, write) =>
        write(
          `anyhttpd: ${message
            .replace(/^error: /, '')
            .trim()
            .replace(/\n/g, ' ')}\n`,
        ),
    });
}
