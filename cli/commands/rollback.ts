import { layoutOf } from '../../storage/bucket/layout.ts';
import { command } from '../command.ts';
import { ReleaseStore } from '../releases/store.ts';
import { changesBetween, liveNotice, switchTo, tellChanges } from '../releases/switch.ts';
import { counted } from '../sync/progress.ts';
import { placeOf, withDestinationFlags } from '../sync/shared-flags.ts';
import { type TransferFlags, withTransfer } from '../sync/transfer.ts';
import type { Transfer } from '../sync/upload.ts';

export async function rollBackThrough(named: string | undefined, prefix: string, transfer: Transfer): Promise<void> {
  const { progress, dryRun } = transfer;
  const store = await ReleaseStore.open(transfer, prefix);
  if (!store.pointer) throw new Error('nothing has been published to this bucket');
  const { releases, keep } = store.pointer;
  const [live] = releases;
  const id = named ?? live.previous;
  if (id === undefined) throw new Error(`release ${live.id} is live, and there was none before it`);
  const record = releases.find((each) => String(each.id) === String(id));
  if (!record)
    throw new Error(`there is no release ${id}; the bucket has ${releases.map((each) => each.id).join(', ')}`);
  if (record === live) return progress.say(`Release ${id} is live already.`);
  const next = store.releases.get(record.id);
  const lost = next?.objects.filter((object) => !store.has(object)).length ?? 1;
  if (!next || lost > 0)
    throw new Error(`the bucket lacks ${counted(lost, 'object')} of release ${id}; nothing was changed`);

  const changes = changesBetween(store.live, next);
  // Nothing is dropped or collected, so that a rollback is quick and can be undone.
  await switchTo(store, record, next, { keep, grace: Number.POSITIVE_INFINITY });
  const totals = tellChanges(changes, transfer);
  progress.say(dryRun ? `Dry run: ${totals}, by going back to release ${id}.` : `${totals}.`);
  if (!dryRun) progress.say(liveNotice(record.id));
}

export async function rollback(release: string | undefined, flags: TransferFlags): Promise<void> {
  const { prefix } = layoutOf(placeOf(flags).prefix);
  await withTransfer(flags, (transfer) => rollBackThrough(release, prefix, transfer));
}

export async function run(words: string[]): Promise<void> {
  const parser = command('rollback', 'Switches every server to an earlier release, with its files and its config.', [
    'anyhttpd rollback --to s3://my-site',
    'anyhttpd rollback 12 --to s3://my-site',
  ]);
  await withDestinationFlags(parser)
    .argument('[release]', 'its number, from "anyhttpd releases" (default: the one that the live release replaced)')
    .option('-n, --dry-run', 'say what would change, and change nothing')
    .action(rollback)
    .parseAsync(words, { from: 'user' });
}
