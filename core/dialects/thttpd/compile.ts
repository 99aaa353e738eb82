import type { Context } from '../../config/context.ts';
import { DEFAULT_SETTINGS } from '../../config/defaults.ts';
import type { Config, Mount, Policy, Settings } from '../../config/model.ts';
import { wholeFile } from '../../config/report.ts';
import { childOf, resolvePath } from '../../text/paths.ts';
import { checkKeyPair, hasPlaceholder, identityOf, logFile, refusePlaceholder, sourcesOf } from '../foreign.ts';
import { type Options, readOptions } from './options.ts';
import { readThrottleFile } from './throttle-file.ts';

const SYSLOG = 'syslog:thttpd';
const PASSWORD_FILE = '.htpasswd';
const SCRIPT_PATH = 'PATH=/usr/local/bin:/usr/ucb:/bin:/usr/bin';

/** What thttpd has compiled in. */
const BUILT_IN: Partial<Policy> = {
  allowDotfiles: true,
  checkPermissions: true,
  directoryUserFile: PASSWORD_FILE,
  builtinTypes: true,
  handlers: { '*': { type: 'text/plain' } },
  encodings: { '.gz': 'gzip', '.z': 'compress', '.uu': 'x-uuencode' },
  indexNames: ['index.html', 'index.htm', 'index.xhtml', 'index.xht', 'Default.htm', 'index.cgi'],
  indexPathInfo: false,
  listing: true,
  ignoreTrailingSlash: true,
  refusalStatus: 403,
  extraPathStatus: 403,
  errorHeaders: ['Cache-Control: no-cache,no-store'],
};

function scriptPolicy({ cgipat }: Options): Partial<Policy> {
  if (!cgipat) return {};
  return {
    scriptPattern: cgipat.text,
    scriptTimeLimit: 30,
    scriptNice: 10,
    passScriptOutput: true,
    bareLocation: true,
    scriptVariables: ['Referrer', 'AuthTypeAlways'],
    exports: ['TZ'],
    putEnv: [`CGI_PATTERN=${cgipat.text.replace(/(^|\|)\//g, '$1')}`, SCRIPT_PATH],
  };
}

function refererPolicy({ urlpat, localpat, noemptyreferers, vhost, host }: Options, hostname = ''): Partial<Policy> {
  if (!urlpat) return {};
  const ownName = host && host.text !== '0.0.0.0' && host.text !== '::' ? host.text : hostname;
  return {
    refererPattern: urlpat.text,
    localReferers: localpat?.text ?? (vhost ? '' : ownName),
    requireReferer: noemptyreferers !== undefined,
  };
}

/** `tree` is the top of the data, as seen from inside the chroot. */
function mountsFor(options: Options, tree: string, { report, file, hostname }: Context): Mount[] {
  const { vhost, globalpasswd, charset, p3p, max_age, nosymlinkcheck } = options;
  if (vhost) refusePlaceholder(report, options.dir ?? wholeFile(file), tree);
  const top = vhost ? childOf(tree, '*') : tree;
  const policy: Omit<Mount, 'alias'> = {
    ...BUILT_IN,
    ...scriptPolicy(options),
    ...refererPolicy(options, hostname),
    treeRoot: tree,
    literalPaths: hasPlaceholder(tree),
    defaultHost: vhost && '$address',
    checkLinks: !nosymlinkcheck,
    globalUserFile: globalpasswd && childOf(top, PASSWORD_FILE),
    errorPages: [...new Set([top, tree])].map((folder) => childOf(folder, 'errors/errNNN.html')),
    charset: charset?.text ?? 'iso-8859-1',
    alwaysHeaders: p3p && [`P3P: ${p3p.text}`],
    maxAge: max_age && Number(max_age.text),
    sources: sourcesOf({
      block: options.data_dir ?? options.dir,
      scriptPattern: options.cgipat,
      refererPattern: options.urlpat,
      globalUserFile: globalpasswd,
    }),
  };
  return [
    { alias: '/~', locations: [childOf(top, 'users')], ...policy },
    { alias: '', locations: [top], ...policy },
  ];
}

function logSettings({ logfile, vhost }: Options, directory: string): Partial<Settings> {
  const named = logfile?.text === '-' ? '/dev/stdout' : logfile && logFile(directory, logfile.text);
  // Syslog adds the time itself, and syslogtocern moves it into the line.
  const time = logfile ? ' [{CommonTime}]' : '';
  const request = vhost ? '{Method} /{ServerName}{Target} {Version}' : '{RequestLine}';
  return {
    log: named === '/dev/null' ? '' : (named ?? SYSLOG),
    logTemplate: `{RemoteAddress} - {RemoteUser}${time} "${request}" {Status} {BodyBytes} "{Referer|}" "{UserAgent|}"`,
    errorLog: SYSLOG,
    errorLogTemplate: '{Message}',
    openLogsEarly: true,
    statisticsInterval: 3600,
  };
}

function remark(options: Options, { report, file }: Context): void {
  const { urlpat, localpat, noemptyreferers, cgipat, cgilimit, charset, throttles, debug } = options;
  const whole = wholeFile(file);
  if (urlpat && /(^|\|)\//.test(urlpat.text)) {
    report.warn(urlpat, 'in urlpat, a pattern that starts with a slash never matches', 'leave the slash out');
  }
  for (const word of urlpat ? [] : [localpat, noemptyreferers]) {
    if (word) report.warn(word, 'this has no effect without urlpat');
  }
  if (!charset)
    report.note(
      whole,
      'text is sent as iso-8859-1, as the manual says; thttpd 2.29 sends UTF-8, as charset=UTF-8 does',
    );
  report.note(whole, '/~name leads to users/name, as the manual says; a stock thttpd 2.29 has that compiled out');
  report.note(
    whole,
    'media types come from a current table, so .js, .json, .svg and .wasm have their registered types',
  );
  if (cgipat) report.note(cgipat, 'a script without its execute bit gets 403; thttpd sends its source');
  if (cgipat) report.note(cgipat, "a script's standard error never reaches the client");
  if (cgipat && !Number(cgilimit?.text)) {
    report.note(cgipat, `without cgilimit, at most ${DEFAULT_SETTINGS.maxScripts} scripts run at once`);
  }
  if (throttles) report.note(throttles, 'a minimum rate refuses only the requests whose share would fall below it');
  if (debug) report.note(debug, 'debug keeps the thttpd command in the foreground, and has no native keyword');
}

export function compileThttpd(text: string, context: Context): Config {
  const { directory, report } = context;
  const options = readOptions(text, context);
  const { port, host, chroot, pidfile, throttles, certificate, certificatekey } = options;
  checkKeyPair(report, certificate, certificatekey);
  remark(options, context);
  const dir = resolvePath(directory, options.dir?.text ?? '');
  const tree = resolvePath(chroot ? '/' : dir, options.data_dir?.text ?? '');
  return {
    version: 1,
    ...identityOf(options.user?.text ?? 'nobody'),
    ...logSettings(options, directory),
    rootDirectory: chroot && dir,
    umask: -1,
    pidFile: pidfile && resolvePath(dir, pidfile.text),
    timeout: 300,
    lenientRequests: true,
    maxScripts: Number(options.cgilimit?.text) || undefined,
    throttles: throttles && readThrottleFile(context, throttles),
    sources: sourcesOf({
      throttles,
      user: options.user,
      rootDirectory: chroot,
      log: options.logfile,
      pidFile: pidfile,
    }),
    servers: [
      {
        address: host?.text ?? '::',
        port: port && Number(port.text),
        certificate: certificate && resolvePath(directory, certificate.text),
        certificateKey: certificatekey && resolvePath(directory, certificatekey.text),
        sources: sourcesOf({ block: port, certificate, certificateKey: certificatekey }),
        sites: [{ anyHost: true, noHost: true, sanitizePath: 'resolve', mounts: mountsFor(options, tree, context) }],
      },
    ],
  };
}
