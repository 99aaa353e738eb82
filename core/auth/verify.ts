import { sha1 } from '@noble/hashes/legacy.js';
import { hashSync } from 'bcryptjs';
import desCrypt from 'unix-crypt-td-js';
import { decodeBytes } from '../text/decode.ts';
import { latin1, latin1Bytes } from '../text/names.ts';
import { md5Crypt, shaCrypt } from './crypt.ts';
import { constantTimeEqual, HASH_FORMS } from './hash-forms.ts';

const DEFAULT_SHA_ROUNDS = 5000;

function rehash(password: Uint8Array, hash: string): string | undefined {
  const settings = hash.slice(0, hash.lastIndexOf('$') + 1);
  const [, magic, md5Salt] = HASH_FORMS.md5.exec(hash) ?? [];
  if (magic) return settings + md5Crypt(password, magic, md5Salt ?? '');
  const [, variant, rounds, salt] = HASH_FORMS.sha2.exec(hash) ?? [];
  if (variant) {
    return settings + shaCrypt(password, variant === '5' ? 256 : 512, salt ?? '', Number(rounds ?? DEFAULT_SHA_ROUNDS));
  }
  if (HASH_FORMS.bcrypt.test(hash)) return hashSync(decodeBytes(password), hash.slice(0, 29));
  if (HASH_FORMS.sha1.test(hash)) return `{SHA}${btoa(latin1(sha1(password)))}`;
  return HASH_FORMS.des.test(hash) ? desCrypt([...password], hash.slice(0, 2)) : undefined;
}

/** Answers the `verify` question. It is slow by design, so keep it off a shared event loop. */
export function verifyPassword(password: string, hash: string): boolean {
  const computed = rehash(latin1Bytes(password), hash);
  return computed !== undefined && constantTimeEqual(computed, hash);
}
