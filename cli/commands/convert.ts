import { withoutSources } from '../../core/config/canonical.ts';
import { printConfig } from '../../core/config/print.ts';
import { command } from '../command.ts';
import { DIALECT_OPTION, loadConfig, readConfigFile, sourceOfFile, warnOnStandardError } from '../load-config.ts';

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
  process.stdout.write(
    json ? `${JSON.stringify(withoutSources(config), undefined, 2)}\n` : printConfig(config, readConfigFile),
  );
}
