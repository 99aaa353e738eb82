import { withoutDefaults } from '../../config/canonical.ts';
import type { Context } from '../../config/context.ts';
import { DEFAULT_POLICY } from '../../config/defaults.ts';
import { TUNING } from '../../config/keywords.ts';
import type { Config, Settings, Tuning } from '../../config/model.ts';
import { identityOf, sourcesOf } from '../foreign.ts';
import { remark } from './notes.ts';
import { basePolicy, filePolicy } from './policy.ts';
import { logOf, outside, type Reading } from './reading.ts';
import { serversOf } from './servers.ts';
import { sitesOf } from './sites.ts';
import { Statements } from './statements.ts';

function linePrefix({ statements, hydra }: Reading): string {
  if (hydra) return '{Host|unknown} ';
  if (statements.word('VHostRoot')) return `{ServerName|${statements.text('DefaultVHost') ?? 'default'}} `;
  return statements.word('VirtualHost') ? '{LocalAddress} ' : '';
}

function logSettings(reading: Reading): Partial<Settings> {
  const { statements } = reading;
  const log = logOf(reading, statements.word('AccessLog'));
  const start = `${linePrefix(reading)}{RemoteAddress} - - [{CommonTime}]`;
  return {
    log: log === '/dev/null' ? undefined : log,
    logTemplate: `${start} "{RequestLine}" {Status} {BodyBytes} "{Referer}" "{UserAgent}"`,
    errorLog: logOf(reading, statements.word('ErrorLog')),
    errorLogTemplate: '[{CommonTime}] {Message}',
    refusalLogTemplate: `${start} request "{RequestLine}" ("{File|}"): {Message}`,
    logGmt: !statements.word('UseLocaltime'),
    openLogsEarly: true,
  };
}

function tuningOf({ statements }: Reading): Partial<Tuning> {
  return {
    lenientRequests: true,
    keepAlive: statements.number('KeepAliveMax') !== 0,
    keepAliveMax: statements.number('KeepAliveMax'),
    keepAliveTimeout: statements.number('KeepAliveTimeout'),
    numConnections: statements.number('MaxConnections') || undefined,
    numTlsConnections: statements.number('MaxSSLConnections'),
    numProcesses: Math.min(statements.number('Threads') || 1, TUNING.numProcesses.most),
    cacheFiles: statements.number('MaxFilesCache'),
    cacheFileSize: statements.number('MaxFileSizeCache'),
  };
}

/** Compiles a config of Boa, in either version, or of Hydra, which grew out of it. */
export function compileBoa(text: string, context: Context, hydra: boolean): Config {
  const statements = new Statements(text, context, hydra);
  const reading: Reading = { ...context, statements, hydra, serverRoot: context.serverRoot ?? context.home };
  remark(reading);
  const base = withoutDefaults(basePolicy(reading), DEFAULT_POLICY);
  const [files, typeFiles] = filePolicy(reading, base);
  const pidFile = statements.word('PidFile');
  return {
    version: 1,
    ...identityOf(statements.text('User')),
    ...logSettings(reading),
    ...tuningOf(reading),
    group: statements.text('Group'),
    rootDirectory: context.chroot,
    umask: 0o77,
    pidFile: pidFile && outside(reading, pidFile.text),
    serverHeader: !statements.word('ConcealServerIdentity'),
    typeFiles,
    sources: sourcesOf({
      pidFile,
      user: statements.word('User'),
      group: statements.word('Group'),
      log: statements.word('AccessLog'),
      errorLog: statements.word('ErrorLog'),
    }),
    servers: serversOf(reading, sitesOf(reading, { base, files: withoutDefaults(files, DEFAULT_POLICY) })),
  };
}
