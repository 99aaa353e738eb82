import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { constantTimeEqual, isKnownHash } from '../../../core/auth/hash-forms.ts';
import { verifyPassword } from '../../../core/auth/verify.ts';
import { itNeeds } from '../../support/needs.ts';

const PASSWORDS = ['x', 'pässwörd 密码', 'sixteen-bytes-16', 'long '.repeat(14)];

function expectVerified(password, hash) {
  const octets = Buffer.from(password).toString('latin1');
  expect([isKnownHash(hash), verifyPassword(octets, hash), verifyPassword(`-${octets}`, hash)], hash).toEqual([
    true,
    true,
    false,
  ]);
}

for (const flags of ['-m', '-s', '-d', '-B -C 4', '-2', '-5', '-5 -r 1234']) {
  itNeeds('htpasswd')(`verifies what htpasswd ${flags} writes`, () => {
    for (const password of PASSWORDS) {
      const line = execFileSync('htpasswd', ['-ni', ...flags.split(' '), 'u'], { input: password, stdio: 'pipe' });
      expectVerified(password, line.toString().trim().slice(2));
    }
  });
}

for (const scheme of ['-1', '-apr1', '-5', '-6']) {
  itNeeds('openssl')(`verifies what openssl passwd ${scheme} writes`, () => {
    for (const [index, password] of PASSWORDS.entries()) {
      const words = ['passwd', scheme, '-salt', 'saltsaltsaltsalt'.slice(0, 1 + index * 5), '-stdin'];
      expectVerified(password, execFileSync('openssl', words, { input: password }).toString().trim());
    }
  });
}

it.each(['', 'secret', '*', '$1$', `$2y$31$${'a'.repeat(53)}`, `$6$rounds=999999999$a$${'a'.repeat(86)}`])(
  'takes no password for the broken or too costly hash "%s"',
  (hash) =>
    expect([isKnownHash(hash), verifyPassword(hash, hash), verifyPassword('', hash)]).toEqual([false, false, false]),
);

it('compares whole texts', () => {
  const pairs = [
    ['ab', 'ab'],
    ['', ''],
    ['abab', 'ab'],
    ['a', 'ab'],
    ['\0', ''],
    ['', 'a'],
  ];
  expect(pairs.map(([given, secret]) => constantTimeEqual(given, secret))).toEqual([
    true,
    true,
    false,
    false,
    false,
    false,
  ]);
});
