import { Argument, InvalidArgumentError } from 'commander';
import { refuseClientCertificates } from '../../adapters/edge/site.ts';
import { DEFAULT_SERVER } from '../../core/config/defaults.ts';
import type { Config, Server } from '../../core/config/model.ts';
import { normalAddress } from '../../core/text/addresses.ts';
import { escapeControls } from '../../core/text/escape.ts';
import { layoutOf, splitBucketUrl } from '../../storage/bucket/layout.ts';
import { type Deployment, type Target, writeFolder } from '../build/folder.ts';
import { lambdaFolder } from '../build/lambda-folder.ts';
import { shortfalls } from '../build/shortfalls.ts';
import { workersFolder } from '../build/workers-folder.ts';
import { command } from '../command.ts';
import { DIALECT_OPTION, loadConfig, sourceOfFile, warnOnStandardError } from '../load-config.ts';
import { checkRoot, keysNamedIn } from '../sync/named-paths.ts';
import { DEFAULT_BUCKET, ROOT_OPTION } from '../sync/shared-flags.ts';

interface Flags {
  out: string;
  bucket?: string;
  root: string;
  server?: string;
  address?: string;
  name?: string;
  buffered?: boolean;
  dialect?: string;
}

function parseAddress(text: string): string {
  const address = normalAddress(text);
  if (!address) throw new InvalidArgumentError('Give an IPv4 or IPv6 address.');
  return address;
}

function parseName(text: string): string {
  if (!/^[a-z\d][a-z\d-]{0,62}$/.test(text))
    throw new InvalidArgumentError('Use lower-case letters, digits and dashes.');
  return text;
}

function say(line: string): void {
  process.stdout.write(`${escapeControls(line)}\n`);
}

/** Where one Server has TLS, a plain one often does no more than redirect to it. */
function chooseServer({ servers }: Config, wanted: string | undefined): Server {
  const secure = servers.findIndex((server) => server.certificate || server.selfSigned);
  const number = wanted === undefined ? Math.max(0, secure) + 1 : Number(wanted);
  const server = servers[number - 1];
  if (!server) throw new Error(`--server ${wanted}: give a number from 1 to ${servers.length}`);
  if (servers.length > 1) {
    const place = `port ${server.port ?? DEFAULT_SERVER.port}, ${server.sources?.block ?? 'no line'}`;
    say(`Took Server ${number} of ${servers.length} (${place}); --server chooses another.`);
  }
  return server;
}

function deploymentOf(target: Target, config: Config, flags: Flags): Deployment {
  const server = chooseServer(config, flags.server);
  refuseClientCertificates(server);
  const url = flags.bucket ?? (target === 'workers' ? DEFAULT_BUCKET : undefined);
  const { bucket, prefix } = url === undefined ? {} : splitBucketUrl(url);
  // In an IAM policy these are wildcards and variables.
  if (target === 'lambda' && /[*?$]/.test(prefix ?? '')) throw new Error(`--bucket ${url}: a prefix has no *, ? or $`);
  const layout = layoutOf(prefix, flags.root);
  checkRoot(config, layout.root);
  const address = flags.address ?? server.address ?? DEFAULT_SERVER.address;
  return { config, server, bucket, ...layout, address, otherBuckets: keysNamedIn({ ...config, servers: [server] }) };
}

function nextSteps(target: Target, file: string, { out, bucket, root }: Flags): string[] {
  const quoted = (word: string): string =>
    /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
  const to = bucket ?? (target === 'workers' ? DEFAULT_BUCKET : 's3://BUCKET');
  const sync = `anyhttpd sync ${quoted(file)} --to ${quoted(to)}${root === '/' ? '' : ` --root ${quoted(root)}`}`;
  if (target === 'lambda') return ['To deploy:', `  ${sync}`, `  cd ${quoted(out)} && sam deploy --guided`];
  return [
    'To try it, with no account:',
    `  ${sync} --local ${quoted(out)}`,
    `  cd ${quoted(out)} && npx wrangler dev`,
    'To deploy:',
    `  ${sync} --endpoint https://ACCOUNT.r2.cloudflarestorage.com`,
    `  cd ${quoted(out)} && npx wrangler deploy`,
  ];
}

async function build(target: Target, file: string, flags: Flags): Promise<void> {
  if (target === 'workers' && flags.buffered) throw new Error('--buffered is for lambda');
  if (target === 'lambda' && flags.name)
    throw new Error('--name is for workers; sam deploy asks for the name of the stack');
  const config = loadConfig(sourceOfFile(file, flags.dialect), warnOnStandardError);
  const deployment = deploymentOf(target, config, flags);
  const files =
    target === 'workers'
      ? workersFolder(deployment, flags.name ?? 'anyhttpd-site')
      : lambdaFolder(deployment, flags.buffered === true);
  const kept = writeFolder(flags.out, files);
  const lines = await shortfalls(deployment, target, file);
  if (lines.length > 0) say(`On ${target === 'workers' ? 'Workers' : 'Lambda'}, this differs from the daemon:`);
  for (const line of lines) say(`  ${line}`);
  for (const path of kept) say(`Kept your ${path}; compare it with ${path}.new.`);
  for (const line of [`Wrote ${flags.out}.`, ...nextSteps(target, file, flags)]) say(line);
}

export async function run(words: string[]): Promise<void> {
  await command('build', 'Writes a folder that is ready for "wrangler deploy" or "sam deploy".', [
    'anyhttpd build workers site.conf --out worker --bucket s3://my-site',
    'anyhttpd build lambda site.conf --out lambda --bucket s3://my-site/www',
  ])
    .addArgument(new Argument('<platform>', 'where the site will run').choices(['workers', 'lambda']))
    .argument('<config>', 'the config file')
    .requiredOption('-o, --out <folder>', 'the folder to write')
    .option('--bucket <url>', `what sync --to names (for workers, ${DEFAULT_BUCKET} by default)`)
    .option(...ROOT_OPTION)
    .option('--server <number>', 'which Server answers, from 1 (default: the first with TLS, or else the first)')
    .option('--address <address>', "stands for the local address (default: the Server's own)", parseAddress)
    .option('--name <name>', "the Worker's name (default: anyhttpd-site)", parseName)
    .option('--buffered', 'for a Lambda that cannot stream: larger files are redirected to S3')
    .option(...DIALECT_OPTION)
    .action(build)
    .parseAsync(words, { from: 'user' });
}
