import { setTimeout as sleep } from 'node:timers/promises';
import type { Sender } from '../../../core/limits/throttles.ts';
import type { Watchdog } from './watchdog.ts';

/** Waits until the throttle lets the front of `bytes` go, and gives that part. */
export async function nextShare<Bytes extends Uint8Array>(
  bytes: Bytes,
  sender: Sender,
  watchdog: Watchdog,
): Promise<Bytes> {
  const share = bytes.subarray(0, sender.pieceSize) as Bytes;
  const delay = sender.book(share.length, performance.now());
  if (delay > 0) {
    watchdog.waitingForClient = true;
    await watchdog.during(sleep(delay));
    watchdog.waitingForClient = false;
  }
  return share;
}

type Write = (bytes: Uint8Array) => Promise<void> | undefined;

/** The upstream's time stands still while the client reads. */
async function awaitClient(sending: Promise<void>, watchdog: Watchdog): Promise<void> {
  watchdog.waitingForClient = true;
  await sending;
  watchdog.waitingForClient = false;
}

async function sendShares(bytes: Uint8Array, write: Write, sender: Sender, watchdog: Watchdog): Promise<void> {
  for (let at = 0; at < bytes.length; ) {
    const share = await nextShare(bytes.subarray(at), sender, watchdog);
    const sending = write(share);
    sender.count(share.length, performance.now());
    at += share.length;
    if (sending) await awaitClient(sending, watchdog);
  }
}

/** Hands `bytes` to `write` at the throttle's pace, if there is one. */
export function sendPaced(
  bytes: Uint8Array,
  write: Write,
  sender: Sender | undefined,
  watchdog: Watchdog,
): Promise<void> | undefined {
  if (sender) return sendShares(bytes, write, sender, watchdog);
  const sending = write(bytes);
  return sending && awaitClient(sending, watchdog);
}
