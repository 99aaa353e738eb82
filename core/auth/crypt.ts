import { md5 } from '@noble/hashes/legacy.js';
import { sha256, sha512 } from '@noble/hashes/sha2.js';
import { concatBytes } from '@noble/hashes/utils.js';
import { latin1Bytes } from '../text/names.ts';

// md5-crypt and SHA-crypt, as crypt(3) defines them.

type Digest = (bytes: Uint8Array) => Uint8Array;

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const NOTHING = new Uint8Array(0);

/** Each group names the digest's bytes that make one number, most significant first. */
function encode(digest: Uint8Array, groups: number[][]): string {
  let text = '';
  for (const group of groups) {
    let bits = group.reduce((sum, index) => (sum << 8) | (digest[index] ?? 0), 0);
    for (let count = 0; count <= group.length; count += 1, bits >>= 6) text += ALPHABET[bits & 63];
  }
  return text;
}

function cycled(bytes: Uint8Array, length: number): Uint8Array {
  return Uint8Array.from({ length }, (_, index) => bytes[index % bytes.length] ?? 0);
}

function byLengthBits(length: number, forOne: Uint8Array, forZero: Uint8Array): Uint8Array[] {
  const parts: Uint8Array[] = [];
  for (let bits = length; bits > 0; bits >>= 1) parts.push(bits & 1 ? forOne : forZero);
  return parts;
}

function stretch(
  digest: Digest,
  start: Uint8Array,
  password: Uint8Array,
  salt: Uint8Array,
  rounds: number,
): Uint8Array {
  let state = start;
  for (let round = 0; round < rounds; round += 1) {
    const [first, last] = round % 2 ? [password, state] : [state, password];
    state = digest(concatBytes(first, round % 3 ? salt : NOTHING, round % 7 ? password : NOTHING, last));
  }
  return state;
}

const MD5_GROUPS = [[0, 6, 12], [1, 7, 13], [2, 8, 14], [3, 9, 15], [4, 10, 5], [11]];

/** The part of the hash after its last `$`. */
export function md5Crypt(password: Uint8Array, magic: string, saltText: string): string {
  const salt = latin1Bytes(saltText);
  const alternate = cycled(md5(concatBytes(password, salt, password)), password.length);
  const tail = byLengthBits(password.length, new Uint8Array(1), password.subarray(0, 1));
  const start = md5(concatBytes(password, latin1Bytes(magic), salt, alternate, ...tail));
  return encode(stretch(md5, start, password, salt, 1000), MD5_GROUPS);
}

function rotatedGroups(count: number, turn: number): number[][] {
  return Array.from({ length: count }, (_, index) =>
    [0, 1, 2].map((place) => index + count * ((place + index * turn) % 3)),
  );
}

const SHA_VARIANTS = {
  256: { digest: sha256, groups: [...rotatedGroups(10, 2), [31, 30]] },
  512: { digest: sha512, groups: [...rotatedGroups(21, 1), [63]] },
};

/** The part of the hash after its last `$`. */
export function shaCrypt(password: Uint8Array, bits: 256 | 512, saltText: string, rounds: number): string {
  const { digest, groups } = SHA_VARIANTS[bits];
  const salt = latin1Bytes(saltText);
  const alternate = digest(concatBytes(password, salt, password));
  const tail = byLengthBits(password.length, alternate, password);
  const start = digest(concatBytes(password, salt, cycled(alternate, password.length), ...tail));
  const mixedPassword = cycled(digest(cycled(password, password.length ** 2)), password.length);
  const mixedSalt = cycled(digest(cycled(salt, salt.length * (16 + (start[0] ?? 0)))), salt.length);
  return encode(stretch(digest, start, mixedPassword, mixedSalt, Math.max(1000, rounds)), groups);
}
