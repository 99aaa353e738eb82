import { scriptVariables } from '../../../core/gateway/environment.ts';
import { inputHeader, requestStart } from '../../../core/gateway/fastcgi-records.ts';
import type { Sender } from '../../../core/limits/throttles.ts';
import type { FastCgiAction } from '../../../core/routing/action.ts';
import { applicationPath } from '../../../core/routing/application-path.ts';
import { nameFromOctets, nameToOctets } from '../../../core/text/names.ts';
import { relayOutput } from '../cgi/relay.ts';
import type { Scripts } from '../cgi/scripts.ts';
import { openSpoolFile, Spool } from '../cgi/spool.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { FileCache } from '../files/cache.ts';
import { ignore, Refusal } from '../support/errors.ts';
import { FastCgiOutput } from './fastcgi-output.ts';
import { beginWholeReply } from './fastcgi-reply.ts';
import { endInputForPhpFpm } from './php-fpm.ts';
import { CLOSED, type UpstreamSocket } from './socket.ts';
import { type Framing, Upload } from './upload.ts';
import type { Upstream } from './upstream.ts';
import { Watchdog } from './watchdog.ts';

const RECORDS: Framing = { before: inputHeader, after: '', last: inputHeader(0) };
/** A body that fits in memory is awaited first, so that a slow client holds up none of the application's processes. */
const LARGEST_BODY_AWAITED = 64 * 1024;
const PATH_VARIABLES = ['SCRIPT_FILENAME', 'DOCUMENT_ROOT', 'PATH_TRANSLATED'];

export interface Surroundings {
  scripts: Scripts;
  cache: FileCache;
  sender: Sender | undefined;
  report(message: string): void;
}

function firstRecords(exchange: Exchange, script: FastCgiAction, contentLength: number | undefined): Uint8Array {
  const { visit, connection } = exchange;
  const circumstances = { headers: exchange.headers(), contentLength, tls: connection.tlsVariables?.() ?? {} };
  const variables = scriptVariables(visit, script, circumstances, process.env);
  const root = visit.policy.fastCgiRoot;
  for (const name of root ? PATH_VARIABLES : []) {
    const path = variables.get(name);
    if (path !== undefined) variables.set(name, nameToOctets(applicationPath(visit, root, nameFromOctets(path))));
  }
  const records = requestStart(variables, Boolean(contentLength));
  if (!records) throw new Refusal(431, 'a header is too long for FastCGI');
  return Buffer.from(records, 'latin1');
}

/** The application must be told a body's length before it starts. */
function needsSpool({ body, visit }: Exchange): boolean {
  if (!body || body.length === 0) return false;
  return body.length === undefined || body.length <= LARGEST_BODY_AWAITED || visit.policy.spoolBodies;
}

/**
 * Has an application run one script, over a connection of its own: php-fpm gives a process to each open connection.
 * Settles when the reply's body is out; `onOver` hears when the connection has closed, which may be later.
 */
export async function runFastCgi(
  exchange: Exchange,
  script: FastCgiAction,
  application: Upstream,
  { scripts, cache, sender, report }: Surroundings,
  onOver: () => void,
): Promise<void> {
  const { visit, body, writer } = exchange;
  const { timeout, scriptTimeout } = visit.plan.settings;
  const { maxBodySize } = visit.policy;
  const spool = needsSpool(exchange) ? new Spool(scripts.privileges.openSpoolFile ?? openSpoolFile) : undefined;
  let watchdog: Watchdog | undefined;
  let socket: UpstreamSocket | undefined;
  let upload: Upload | undefined;
  const finish = (): void => {
    watchdog?.stop();
    upload?.stop();
    socket?.destroy(CLOSED);
    spool?.release();
    onOver();
  };
  try {
    if (body && spool) await spool.fill(body.open(), writer, maxBodySize, timeout);
    const length = spool?.length ?? body?.length;
    const records = firstRecords(exchange, script, length);
    watchdog = new Watchdog(writer);
    watchdog.name = `the application at ${application.name}, for ${script.path},`;
    watchdog.allow(scriptTimeout, 'ScriptTimeout');
    socket = await application.connect(records, watchdog);
    if (body && length) upload = new Upload(spool ?? body.open(), socket, RECORDS, watchdog, maxBodySize);
    else endInputForPhpFpm(application, socket);
    const output = new FastCgiOutput(socket, watchdog, { name: script.path, cache, sender, report });
    await output.receive();
    const whole = sender || script.path.includes('/nph-') ? undefined : output.whole;
    const page = whole && beginWholeReply(exchange, whole);
    watchdog.waitingForClient = page !== undefined;
    const sending = page ? writer.write(page) : relayOutput(exchange, output, sender);
    if (sending) await sending;
    if (output.hasEnded) {
      socket.close();
      finish();
    } else {
      watchdog.forgetClient();
      void output.discardRest().catch(ignore).then(finish);
    }
  } catch (error) {
    finish();
    throw error;
  }
}
