import { constants } from 'node:os';
import { nameToOctets } from '../../../core/text/names.ts';
import { ownChildren } from '../system/children.ts';
import { systemError } from '../system/foreign.ts';
import { calls, EINTR, fixedBuffer } from '../system/linux.ts';
import { type Exit, killGroup, type Launch, type ScriptProcess, withUmask } from './launch.ts';
import { applyLimits } from './limits.ts';

// `posix_spawn` copies no page tables, so its cost does not grow with the server as a fork's does.

const OWN_GROUP_DEFAULT_SIGNALS_NO_MASK = 0x2 | 0x4 | 0x8;
const NO_HANG = 1;
const SIGNAL_NAMES = new Map(Object.entries(constants.signals).map(([name, number]) => [number, name]));

const attributes = fixedBuffer(512);
const actions = fixedBuffer(128);
const children = new Map<number, (exit: Exit) => void>();
const result = new Int32Array(new ArrayBuffer(4));
const usage = new Uint32Array(new ArrayBuffer(144));
let strings = fixedBuffer(0);
let isReady = false;

/** The processor time of all the scripts that have ended. */
export const spent = { seconds: 0 };

function reap(): void {
  for (const [pid, settle] of children) {
    const ended = calls.wait4(pid, result, NO_HANG, usage);
    if (ended === 0 || (ended < 0 && calls.errno() === EINTR)) continue;
    children.delete(pid);
    ownChildren.delete(pid);
    // Other code in this process has collected it, and `result` holds what an earlier call left there.
    if (ended < 0) {
      settle({ code: null, signal: null });
      continue;
    }
    const [userSeconds = 0, , userMicroseconds = 0, , systemSeconds = 0, , systemMicroseconds = 0] = usage;
    spent.seconds += userSeconds + systemSeconds + (userMicroseconds + systemMicroseconds) / 1e6;
    const status = result[0] as number;
    const signal = status & 0x7f;
    settle(
      signal
        ? { code: null, signal: SIGNAL_NAMES.get(signal) ?? `signal ${signal}` }
        : { code: status >> 8, signal: null },
    );
  }
}

function getReady(): void {
  isReady = true;
  process.on('SIGCHLD', reap);
  calls.attributesInit(attributes.address);
  calls.attributesSetFlags(attributes.address, OWN_GROUP_DEFAULT_SIGNALS_NO_MASK);
  // Node ignores SIGPIPE, and a script would inherit that.
  calls.attributesSetDefaultSignals(attributes.address, new Uint8Array(128).fill(0xff));
}

/** Lays out a table of C string pointers, with a null pointer for each undefined, and gives its address. */
function layOut(entries: (string | undefined)[]): number {
  const text = `${entries.join('\0')}\0`;
  const tableSize = entries.length * 8;
  if (strings.buffer.length < tableSize + text.length) strings = fixedBuffer((tableSize + text.length) * 4);
  const { buffer, address } = strings;
  buffer.write(text, tableSize, 'latin1');
  let next = address + tableSize;
  const words = new Uint32Array(buffer.buffer);
  entries.forEach((entry, index) => {
    words[index * 2] = entry === undefined ? 0 : next;
    words[index * 2 + 1] = entry === undefined ? 0 : next / 2 ** 32;
    next += (entry?.length ?? 0) + 1;
  });
  return address;
}

/** `streams` become its standard input, output and error. */
export function spawnNatively({ command, environment, directory, policy }: Launch, streams: number[]): ScriptProcess {
  if (!isReady) getReady();
  const place = nameToOctets(directory);
  const entries = [place, ...command.map(nameToOctets), undefined, ...environment, undefined];
  const table = layOut(entries);
  const placeAddress = table + entries.length * 8;
  calls.actionsInit(actions.address);
  for (const [target, descriptor] of streams.entries()) calls.actionsAddDup2(actions.address, descriptor, target);
  calls.actionsAddChdir(actions.address, placeAddress);
  const [program, words, variables] = [placeAddress + place.length + 1, table + 8, table + (command.length + 2) * 8];
  const failure = withUmask(policy.scriptUmask, () =>
    calls.spawn(result, program, actions.address, attributes.address, words, variables),
  );
  calls.actionsDestroy(actions.address);
  if (failure) throw systemError('spawn', failure);
  const pid = result[0] as number;
  const exited = new Promise<Exit>((resolve) => children.set(pid, resolve));
  ownChildren.add(pid);
  applyLimits(pid, policy);
  return { kill: (signal) => killGroup(pid, signal), exited };
}
