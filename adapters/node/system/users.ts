import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { foreign } from './foreign.ts';
import { calls, fixedBuffer, linux } from './linux.ts';

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
}

const ENTRY_BYTES = 48;
const FIRST_TEXT_BYTES = 16 * 1024;
const MOST_TEXT_BYTES = 64 * 1024 * 1024;
const ERANGE = 34;

function rowsOf(file: string): string[][] {
  try {
    return readFileSync(file, 'utf8')
      .split('\n')
      .map((line) => line.split(':'));
  } catch {
    return [];
  }
}

/** Reads the file alone, so a jail's content never decides which code is loaded. */
export function accountInFile(who: string | number): Account | undefined {
  const row = rowsOf('/etc/passwd').find((fields) => fields[typeof who === 'number' ? 2 : 0] === String(who));
  if (!row || !/^\d+ \d+$/.test(`${row[2]} ${row[3]}`)) return undefined;
  return { name: row[0] ?? '', uid: Number(row[2]), gid: Number(row[3]), home: row[5] ?? '' };
}

type Call = (key: string | number, ...addresses: number[]) => Promise<unknown>;
const boundCalls = new Map<string, Call>();

function bound(name: string, keyType: string): Call {
  let call = boundCalls.get(name);
  if (!call && foreign)
    call = promisify(foreign.libc.func(`int ${name}(${keyType}, long, long, long, long)`).async) as Call;
  if (!call) throw new Error(`${name} cannot be called here`);
  boundCalls.set(name, call);
  return call;
}

/** One of the C library's `get…_r` calls, on a thread, since a directory service may be slow. */
async function lookUp<Found>(
  name: string,
  key: string | number,
  read: (entry: Buffer) => Found,
): Promise<Found | undefined> {
  const call = bound(name, typeof key === 'number' ? 'uint' : 'const char *');
  for (let textBytes = FIRST_TEXT_BYTES; textBytes <= MOST_TEXT_BYTES; textBytes *= 4) {
    const { buffer, address } = fixedBuffer(ENTRY_BYTES + 8 + textBytes);
    const result = address + ENTRY_BYTES;
    const failure = await call(key, address, result + 8, textBytes, result);
    if (buffer.readBigUInt64LE(ENTRY_BYTES) !== 0n) return read(buffer);
    // An entry that does not fit may be any that comes before the one asked for.
    if (failure !== ERANGE) return undefined;
  }
  throw new Error(`cannot look up ${key}: the system's list has an entry of more than 64 MiB`);
}

export async function findAccount(who: string | number): Promise<Account | undefined> {
  if (!linux) return accountInFile(who);
  return lookUp(typeof who === 'number' ? 'getpwuid_r' : 'getpwnam_r', who, (entry) => ({
    name: calls.readString(entry.readBigUInt64LE(0)),
    uid: entry.readUInt32LE(16),
    gid: entry.readUInt32LE(20),
    home: calls.readString(entry.readBigUInt64LE(32)),
  }));
}

/** Takes a name, or a number that need not belong to any account. */
export async function findUser(name: string): Promise<Account | undefined> {
  if (!/^\d{1,9}$/.test(name)) return findAccount(name);
  const uid = Number(name);
  return (await findAccount(uid)) ?? { name, uid, gid: uid, home: '' };
}

export async function findGroup(name: string): Promise<number | undefined> {
  if (/^\d{1,9}$/.test(name)) return Number(name);
  if (linux) return lookUp('getgrnam_r', name, (entry) => entry.readUInt32LE(16));
  const number = rowsOf('/etc/group').find((fields) => fields[0] === name)?.[2];
  return number === undefined ? undefined : Number(number);
}
