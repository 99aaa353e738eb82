import { BYTES } from '../../config/keywords.ts';
import { readMimeTypes } from '../../config/mime-types.ts';
import type { Config, Handler, Policy } from '../../config/model.ts';
import { inside, logOf, outside, type Reading } from './reading.ts';
import { textsOf } from './statements.ts';

const SCRIPT_TYPE = 'application/x-httpd-cgi';
const DEFAULT_POST_LIMIT = 1024 * 1024;

/** What holds under every alias, and all that holds under a ScriptAlias. */
export function basePolicy(reading: Reading): Partial<Policy> {
  const { statements, hydra } = reading;
  const added = statements.all('CGIEnv').map((statement) => textsOf(statement).join('='));
  const actions = statements.all('CGIAction').map(textsOf);
  return {
    allowDotfiles: true,
    fileAccessFirst: hydra,
    typeHandlers: Object.fromEntries([
      [SCRIPT_TYPE, { special: 'CGI' }],
      ...actions.map(([program = '', type]) => [type, { external: inside(reading, program) }]),
    ]),
    typesMatchCase: true,
    indexScripts: hydra,
    indexPathInfo: false,
    directoryRedirectStatus: 301,
    refusalStatus: 403,
    extraPathStatus: 400,
    childLog: logOf(reading, statements.word('CGILog') ?? statements.word('ErrorLog')) ?? '/dev/stderr',
    logScripts: statements.word('VerboseCGILogs') !== undefined,
    putEnv: [
      ...added.reverse(),
      `SERVER_ADMIN=${statements.text('ServerAdmin') ?? ''}`,
      `PATH=${statements.text('CGIPath') ?? '/bin:/usr/bin:/usr/local/bin'}`,
    ],
    scriptVariables: ['HostWithPort', 'UriWithoutQuery', 'DefaultContentType'],
    scriptUmask: statements.number('CGIumask') ?? 0o27,
    scriptNice: statements.number('CGINice'),
    scriptCpuLimit: statements.number('CGIRlimitCpu'),
    scriptDataLimit: statements.number('CGIRlimitData'),
    passScriptOutput: true,
    spoolBodies: true,
    requireExecuteBit: !hydra,
    maxBodySize: (statements.number('SinglePostLimit') ?? DEFAULT_POST_LIMIT) || BYTES.most,
  };
}

/** AddType comes before any file, and otherwise the first definition of an extension wins. */
function readTypes(reading: Reading): {
  handlers: Map<string, Handler>;
  typeFiles: Config['typeFiles'];
  path?: string;
} {
  const { statements } = reading;
  const handlers = new Map<string, Handler>();
  const define = (extension: string, type: string): void => {
    const suffix = extension[0] === '.' ? extension : `.${extension}`;
    if (!handlers.has(suffix)) handlers.set(suffix, { type });
  };
  for (const [type = '', ...extensions] of statements.all('AddType').map(textsOf)) {
    for (const extension of extensions) define(extension, type);
  }
  const files = statements.all('MimeTypes').flatMap((statement) => statement.words);
  const [first, ...others] = files.filter((word) => word.text !== '/dev/null');
  const path = first && outside(reading, first.text);
  const table = first && readMimeTypes(reading, outside(reading, first.text), first);
  for (const word of others) {
    const entries = Object.entries(readMimeTypes(reading, outside(reading, word.text), word) ?? {});
    reading.report.spend(word, entries.length);
    for (const [extension, type] of entries) if (!Object.hasOwn(table ?? {}, extension)) define(extension, type);
  }
  handlers.set('*', { type: statements.text('DefaultType') ?? 'text/plain' });
  return { handlers, path, typeFiles: path && table ? { [path]: table } : {} };
}

/** What holds wherever files are served by their type. */
export function filePolicy(reading: Reading, base: Partial<Policy>): [Partial<Policy>, Config['typeFiles']] {
  const { statements, hydra } = reading;
  const { handlers, typeFiles, path } = readTypes(reading);
  const indexNames = statements.all('DirectoryIndex').flatMap(textsOf);
  const maker = statements.text('DirectoryMaker');
  const policy: Partial<Policy> = {
    ...base,
    handlers: Object.fromEntries(handlers),
    typesFile: path,
    charset: statements.text('DefaultCharset'),
    indexNames: hydra ? indexNames : indexNames.slice(-1),
    listingCommand: maker && inside(reading, maker),
    listing: !maker && statements.word('DirectoryCache') !== undefined,
    gunzip: !hydra,
  };
  if (hydra) policy.scriptVariables = [...(base.scriptVariables ?? []), 'ScriptAsPathTranslated'];
  return [policy, typeFiles];
}
