import { withoutSources } from '../../core/config/canonical.ts';
import { printConfig } from '../../core/config/print.ts';
import { nameToOctets } from '../../core/text/names.ts';
import { command } from '../command.ts';
import { DIALECT_OPTION, loadConfig, readConfigFile, sourceOfFile, warnOnStandardError } from '../load-config.ts';

/** Plain values first, then by name, so that equal configs give equal text. */
function inStableOrder(_: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  const rank = ([name, entry]: [string, unknown]): string => `${typeof entry === 'object' ? 1 : 0}${name}`;
  return Object.fromEntries(Object.entries(value).sort((left, right) => (rank(left) < rank(right) ? -1 : 1)));
}

export function run(words: string[]): void {
  const parser = command('convert', 'Print a config of any dialect in the native language.', [
    'anyhttpd convert /etc/boa/boa.conf > anyhttpd.conf',
    'anyhttpd convert --json anyhttpd.conf',
  ])
    .argument('<config>', 'the config file, or - for standard input')
    .option('--json', 'print the compiled Config instead')
    .option(...DIALECT_OPTION)
    .parse(words, { from: 'user' });
  const { json, dialect } = parser.opts<{ json?: true; dialect?: string }>();
  const config = loadConfig(sourceOfFile(parser.processedArgs[0], dialect), warnOnStandardError, 'warning');
  if (json) process.stdout.write(`${JSON.stringify(withoutSources(config), inStableOrder, 2)}\n`);
  // A name that is not UTF-8 is written as the bytes it was read as.
  else process.stdout.write(nameToOctets(printConfig(config, readConfigFile)), 'latin1');
}
