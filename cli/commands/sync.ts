import { InvalidArgumentError } from 'commander';
import { mountsOf } from '../../core/config/canonical.ts';
import type { Config } from '../../core/config/model.ts';
import { escapeControls } from '../../core/text/escape.ts';
import { nameOf } from '../../core/text/paths.ts';
import { keyOf, layoutOf, splitBucketUrl } from '../../storage/bucket/layout.ts';
import { FileChanged } from '../../storage/storage.ts';
import { command } from '../command.ts';
import { DIALECT_OPTION, loadConfig, sourceOfFile, warnOnStandardError as warn } from '../load-config.ts';
import type { Destination } from '../sync/destination.ts';
import { mirror, type Tally } from '../sync/mirror.ts';
import { checkRoot, keysNamedIn } from '../sync/named-paths.ts';
import { objectsFor } from '../sync/objects.ts';
import { Progress, sizeText } from '../sync/progress.ts';
import { DEFAULT_BUCKET, ROOT_OPTION } from '../sync/shared-flags.ts';
import { type Survey, survey } from '../sync/survey.ts';

const MOST_NOTES = 20;

interface Flags {
  to?: string;
  endpoint?: string;
  local?: string;
  root: string;
  dryRun?: boolean;
  delete?: boolean;
  jobs: number;
  dialect?: string;
}

function parseJobs(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) < 1 || Number(text) > 64) {
    throw new InvalidArgumentError('Give a number from 1 to 64.');
  }
  return Number(text);
}

function parseEndpoint(text: string): string {
  if (!/^https?:\/\//.test(text) || !URL.canParse(text)) throw new InvalidArgumentError('Give an http or https URL.');
  return text;
}

function tellWhatStays({ items, notes, missing }: Survey, all: boolean): void {
  const reasons = [...notes, ...items.flatMap((item) => item.reason ?? [])];
  for (const path of missing) warn(`warning: the Location ${escapeControls(path)} does not exist`);
  for (const reason of all ? reasons : reasons.slice(0, MOST_NOTES)) warn(`left out: ${escapeControls(reason)}`);
  if (!all && reasons.length > MOST_NOTES) warn(`left out: ${reasons.length - MOST_NOTES} more; --dry-run lists all`);
  const scripts = items.filter(({ role }) => role === 'script').length;
  if (scripts > 0) warn(`left out: the source of ${scripts} scripts, whose URLs will answer 501`);
}

function guardNamesOf(config: Config): Set<string> {
  const paths = mountsOf(config).flatMap(({ directoryUserFile = '', globalUserFile = '', indexNames = [] }) => [
    directoryUserFile,
    globalUserFile,
    ...indexNames,
  ]);
  return new Set(paths.map(nameOf));
}

async function openDestination(bucket: string, { local, endpoint }: Flags): Promise<Destination> {
  if (local !== undefined) return (await import('../sync/local-r2.ts')).localR2(bucket, local);
  return (await import('../sync/s3-destination.ts')).s3Destination(bucket, endpoint);
}

function summaryOf({ upload, update, keep, stale, bytes }: Tally, flags: Flags): string {
  const counts = `${upload} uploaded (${sizeText(bytes)}), ${update} with a new date or mode, ${keep} unchanged`;
  const lines = [`${flags.dryRun ? 'Dry run: ' : ''}${counts}${flags.delete ? `, ${stale} deleted` : ''}.`];
  if (stale > 0 && !flags.delete) {
    lines.push(`${stale} objects are not part of the site, and may still be served; --delete removes them.`);
  }
  if (flags.local === undefined) {
    lines.push(
      'Keep the bucket private: it holds password files and guarded pages, and only anyhttpd applies the rules.',
    );
  }
  return `${lines.join('\n')}\n`;
}

async function sync(file: string, flags: Flags): Promise<void> {
  if (!flags.to && flags.local === undefined) throw new Error('give --to s3://BUCKET[/PREFIX], or --local FOLDER');
  if (flags.endpoint && flags.local !== undefined) throw new Error('--endpoint and --local name two places; give one');
  const { bucket, prefix } = splitBucketUrl(flags.to ?? DEFAULT_BUCKET);
  const layout = layoutOf(prefix, flags.root);
  const config = loadConfig(sourceOfFile(file, flags.dialect), warn);
  checkRoot(config, layout.root);
  const found = await survey(config, file);
  tellWhatStays(found, flags.dryRun === true);
  if (found.items.length === 0)
    throw new Error(`${file} leads to no file on this machine, so there is nothing to upload`);
  const objects = objectsFor(found.items, layout);

  const interruption = new AbortController();
  const interrupt = (): void => {
    warn('stopping once the calls under way have ended; a second signal stops at once');
    interruption.abort();
  };
  const destination = await openDestination(bucket, flags);
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  const bytes = objects.reduce((sum, { size }) => sum + size, 0);
  const progress = new Progress(objects.length, bytes);
  try {
    const tally = await mirror(objects, {
      destination,
      progress,
      jobs: flags.jobs,
      dryRun: flags.dryRun === true,
      signal: interruption.signal,
      prefix: layout.prefix,
      deletes: flags.delete === true,
      // A disk that is not mounted, or a folder that cannot be read, must not empty the bucket.
      spared: [
        ...[...found.missing, ...found.closed].map((path) => keyOf(layout, path)),
        ...(keysNamedIn(config).get(bucket) ?? []),
      ],
      guardNames: guardNamesOf(config),
    }).finally(() => progress.clear());
    process.stdout.write(summaryOf(tally, flags));
  } catch (error) {
    if (interruption.signal.aborted) throw new Error('interrupted; run the same command again to go on');
    throw error instanceof FileChanged ? new Error(`${error.message}; run the same command again`) : error;
  } finally {
    await destination.close();
  }
}

export async function run(words: string[]): Promise<void> {
  await command('sync', 'Uploads what a config serves to an S3 or R2 bucket, which must stay private.', [
    'anyhttpd sync site.conf --to s3://my-site --dry-run',
    'anyhttpd sync site.conf --to s3://my-site/www --delete',
    'anyhttpd sync site.conf --to s3://my-site --endpoint https://ACCOUNT.r2.cloudflarestorage.com',
    'anyhttpd sync site.conf --local worker',
  ])
    .argument('<config>', 'the config file')
    .option('--to <url>', 's3://BUCKET or s3://BUCKET/PREFIX')
    .option('--endpoint <url>', 'for R2 or another S3-compatible server', parseEndpoint)
    .option('--local <folder>', 'fill the local R2 that "wrangler dev" uses in this folder')
    .option(...ROOT_OPTION)
    .option('-n, --dry-run', 'say what would change, and change nothing')
    .option('--delete', 'remove objects under the prefix that are not part of the site')
    .option('-j, --jobs <count>', 'uploads at a time', parseJobs, 8)
    .option(...DIALECT_OPTION)
    .action(sync)
    .parseAsync(words, { from: 'user' });
}
