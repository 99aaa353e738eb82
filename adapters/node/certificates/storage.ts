import type { KeyObject } from 'node:crypto';
import {
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { settingsOf } from '../../../core/config/defaults.ts';
import type { Config } from '../../../core/config/model.ts';
import { diskPath, errorCode } from '../../../storage/disk-facts.ts';
import { describeError } from '../support/errors.ts';
import { actingAs, canChange, canRedirect, type Owner, onlyUser } from '../system/trust.ts';
import { automaticHosts } from './hosts.ts';
import type { Account, Change, HostRecord, Stored } from './records.ts';

// STORAGE/AUTHORITY/account.json and STORAGE/AUTHORITY/hosts/HOST/record.json. A certificate and its key are in one
// file, so that one rename replaces both.

const FORMAT_VERSION = 1;
const LARGEST_FILE = 256 * 1024;
const PRIVATE_FOLDER = 0o700;
const PRIVATE_FILE = 0o600;

function areNumbers(...values: unknown[]): boolean {
  return values.every(Number.isFinite);
}

function isAccount({ key, url = '' }: Account): boolean {
  return typeof key === 'string' && typeof url === 'string' && Boolean(privateKeyIn(key));
}

function privateKeyIn(pem: string): KeyObject {
  return process.getBuiltinModule('node:crypto').createPrivateKey(pem);
}

function isRecord({ certificate, backoff }: HostRecord): boolean {
  if (backoff) {
    const { failures, orders, lastAttempt, nextAttempt, reason } = backoff;
    if (!areNumbers(failures, orders, lastAttempt, nextAttempt) || typeof reason !== 'string') return false;
  }
  if (!certificate) return true;
  const { X509Certificate } = process.getBuiltinModule('node:crypto');
  const { pem, notBefore, notAfter, obtainedAt, renewAt, askAt } = certificate;
  return (
    areNumbers(notBefore, notAfter, obtainedAt, renewAt, askAt) &&
    new X509Certificate(pem).checkPrivateKey(privateKeyIn(pem))
  );
}

function syncFolder(folder: string): void {
  if (process.platform === 'win32') return;
  const descriptor = openSync(diskPath(folder), 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** A kill or a power cut at any point leaves the old file or the new one. */
function replaceFile(path: string, text: string): void {
  const draft = `${path}.new`;
  mkdirSync(diskPath(dirname(path)), { recursive: true, mode: PRIVATE_FOLDER });
  rmSync(diskPath(draft), { force: true });
  const descriptor = openSync(diskPath(draft), 'wx', PRIVATE_FILE);
  try {
    writeFileSync(descriptor, text);
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
  renameSync(diskPath(draft), diskPath(path));
  syncFolder(dirname(path));
}

/** Undefined for a file that is missing, or damaged and therefore set aside. */
function readFile<Content>(
  path: string,
  isWhole: (content: Content) => boolean,
  warnings: string[],
): Content | undefined {
  if (!statSync(diskPath(path), { throwIfNoEntry: false })) return undefined;
  const text = readFileSync(diskPath(path), 'utf8');
  let version: unknown;
  try {
    const { version: found, ...content } = JSON.parse(text);
    version = found;
    if (version === FORMAT_VERSION && isWhole(content)) return content;
  } catch {
    // Damaged, like a file that is not whole.
  }
  if (typeof version === 'number' && version > FORMAT_VERSION) {
    throw new Error(`${path} has format version ${version}, and this release reads ${FORMAT_VERSION}`);
  }
  renameSync(diskPath(path), diskPath(`${path}.damaged`));
  warnings.push(`${path} is damaged; it has been renamed to ${path}.damaged and will be made anew`);
  return undefined;
}

/** Whether `user` can write to the nearest part of `path` that exists, or can put something else in its place. */
function isOpenTo(user: Owner, path: string): boolean {
  const stats = statSync(diskPath(path), { throwIfNoEntry: false });
  return stats ? canChange(onlyUser(user), stats) || canRedirect(onlyUser(user), path) : isOpenTo(user, dirname(path));
}

/** The ACME Storage folder. Its calls are synchronous, so that the privileged helper can make them outside a jail. */
export class CertificateStorage {
  readonly #storage: string;
  readonly #folder: string;
  readonly #server: Owner | undefined;
  /** Those under way, for a worker that starts meanwhile. */
  readonly #challenges = new Map<string, Change>();

  /** With `server`, root is keeping the folder on behalf of that user. */
  constructor(config: Config, server?: Owner) {
    const { acmeStorage, acmeDirectory } = settingsOf(config);
    this.#storage = acmeStorage;
    this.#folder = join(acmeStorage, acmeDirectory.replace(/^https:\/\//, '').replace(/[^\w.-]+|^\./g, '-'));
    this.#server = server;
  }

  /** Makes the folder if it is missing. */
  read(): Stored {
    return this.#inFolder('use', () => {
      const warnings: string[] = [];
      const hosts = join(this.#folder, 'hosts');
      mkdirSync(diskPath(hosts), { recursive: true, mode: PRIVATE_FOLDER });
      const account = readFile(join(this.#folder, 'account.json'), isAccount, warnings);
      const changes: Change[] = account ? [{ kind: 'account', account }] : [];
      for (const entry of readdirSync(diskPath(hosts), { withFileTypes: true })) {
        const record = entry.isDirectory() && readFile(join(hosts, entry.name, 'record.json'), isRecord, warnings);
        if (record) changes.push({ kind: 'record', host: entry.name, record });
      }
      return { changes: [...changes, ...this.#challenges.values()], warnings };
    });
  }

  /** `change` may come from a process that root does not trust, so its host must be one of those in `configs`. */
  write(change: Change, configs: Config[]): undefined {
    if (change.kind === 'account') return this.#save(join(this.#folder, 'account.json'), change.account);
    if (change.kind === 'challenge' && !change.challenge) return void this.#challenges.delete(change.host);
    if (!configs.some((config) => automaticHosts(config).has(change.host)))
      throw new Error('the config names no such host');
    if (change.kind === 'challenge') this.#challenges.set(change.host, change);
    else this.#save(join(this.#folder, 'hosts', change.host, 'record.json'), change.record);
  }

  #save(path: string, content: Account | HostRecord): undefined {
    const text = `${JSON.stringify({ version: FORMAT_VERSION, ...content }, undefined, 2)}\n`;
    if (text.length > LARGEST_FILE) throw new Error(`${path} would be larger than ${LARGEST_FILE} bytes`);
    this.#inFolder('write to', () => replaceFile(path, text));
  }

  /** Where the server's user could put a link on the way, root would follow it, so that user does the work. */
  #inFolder<Result>(verb: string, task: () => Result): Result {
    try {
      const server = this.#server;
      return server?.uid && isOpenTo(server, join(this.#folder, 'hosts')) ? actingAs(server, task) : task();
    } catch (error) {
      const advice = errorCode(error) === 'EACCES' ? '; name another in ACME { Storage }' : '';
      throw new Error(`cannot ${verb} the certificates' folder ${this.#storage}: ${describeError(error)}${advice}`);
    }
  }
}
