import { wholeFile } from '../../config/report.ts';
import type { Name } from './directives.ts';
import type { Reading } from './reading.ts';

const WHERE_USED: [Name, string][] = [
  ['Alias', 'a script under an Alias gets 403; the original sends its source'],
  ['Deny', 'Allow and Deny also cover scripts and index files'],
  ['CGIEnv', 'CGIEnv reaches scripts; in Boa 0.94.14 it does nothing'],
  ['DirectoryCache', 'DirectoryCache turns the built-in listing on, and nothing is written to that folder'],
  ['Threads', 'each thread is a process here, with a cache of its own'],
  ['SinglePostLimit', 'a larger body gets 413; the original answers 400'],
];

/** Says where this config will not do what it seems to say, or what it did under the original. */
export function remark({ statements, report, file, hydra }: Reading): void {
  const whole = wholeFile(file);
  for (const [name, note] of WHERE_USED) {
    const [first] = statements.all(name);
    if (first) report.note(first.keyword, note);
  }
  const [added] = statements.all('AddType');
  if (added && !hydra && statements.word('MimeTypes')) {
    report.note(added.keyword, 'AddType wins over the MimeTypes file, as in 0.94.13; in 0.94.14 the earlier line wins');
  }
  if (!statements.word('Port')) report.note(whole, 'without Port, the server listens on port 80');
  if (!statements.word('KeepAliveMax')) report.note(whole, 'keep-alive is on; KeepAliveMax 0 turns it off');
  report.note(whole, "a script's Status and Location count on any line, and a local Location becomes a 302");
  report.note(whole, 'the redirect that adds a slash to a folder keeps the query, and names no host');
  const defaultHost = statements.word('DefaultVHost');
  if (defaultHost && !statements.word('VHostRoot'))
    report.warn(defaultHost, 'DefaultVHost has no effect without VHostRoot');
  if (statements.all('DocumentRoot', 'VHostRoot', 'Alias', 'ScriptAlias', 'Redirect', 'UserDir').length === 0) {
    report.warn(whole, 'there is no DocumentRoot, so the default host serves nothing');
  }
  for (const { words } of statements.all('CGIAction')) {
    if (words[0]?.text.includes(' ')) report.warn(words[0], 'the program is split into arguments at its spaces');
  }
}
