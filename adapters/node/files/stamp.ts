import { STRAY_BYTES } from '../../../core/text/names.ts';
import { fixedBuffer, linux } from '../system/linux.ts';

// A quick way to learn that a file is unchanged: `fs.statSync` spends most of its time building its result.

/** The low words of the inode number and the size, the seconds and nanoseconds of the last change, and the device. */
export type Stamp = [number, number, number, number, number, number];

const WORKING_DIRECTORY = -100;
export const NOT_THROUGH_A_LINK = 0x100;
const EMPTY_PATH = 0x1000;
const WANTED = 0x80 | 0x100 | 0x200;

const facts = fixedBuffer(256);
const words = new Int32Array(facts.buffer.buffer);

function look(file: string | number, flags = 0): boolean {
  if (typeof file === 'number') return linux?.statx(file, '', EMPTY_PATH, WANTED, facts.address) === 0;
  return linux?.statx(WORKING_DIRECTORY, file, flags, WANTED, facts.address) === 0;
}

/** Takes a path or a descriptor. Take it before the facts that it is to vouch for. */
export function takeStamp(file: string | number): Stamp | undefined {
  if ((typeof file === 'string' && STRAY_BYTES.test(file)) || !look(file)) return undefined;
  return [words[8], words[10], words[24], words[26], words[34], words[35]] as Stamp;
}

export function hasStamp(file: string | number, stamp: Stamp | undefined, flags = 0): boolean {
  if (stamp === undefined || !look(file, flags)) return false;
  if (stamp[4] !== words[34] || stamp[5] !== words[35]) return false;
  return stamp[3] === words[26] && stamp[2] === words[24] && stamp[1] === words[10] && stamp[0] === words[8];
}
