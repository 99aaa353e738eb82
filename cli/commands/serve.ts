import { command } from '../command.ts';
import { runDaemon } from '../daemon.ts';
import { DIALECT_OPTION, sourceOfFile } from '../load-config.ts';
import { trialPortOf } from '../trial.ts';

export async function run(words: string[]): Promise<void> {
  const parser = command('serve', 'Serve a config of any dialect, in the foreground.', [
    'anyhttpd serve anyhttpd.conf',
    'anyhttpd serve /etc/boa/boa.conf',
    'kill -HUP PID     reload; TERM drains, INT stops, USR1 reopens the logs, USR2 logs statistics',
  ])
    .argument('<config>', 'the config file')
    .option(...DIALECT_OPTION)
    .option('--trial <port>', 'run beside the live server: on this port, logging here, with no pid file', trialPortOf)
    .parse(words, { from: 'user' });
  const { dialect, trial } = parser.opts();
  await runDaemon({
    source: { ...sourceOfFile(parser.processedArgs[0], dialect), trialPort: trial },
    isTrial: trial !== undefined,
    background: false,
    signals: { SIGHUP: 'reload', SIGTERM: 'drain', SIGINT: 'stop', SIGUSR1: 'reopen', SIGUSR2: 'statistics' },
  });
  if (trial) console.error(`On trial at port ${trial}. Press Ctrl-C to stop.`);
}
