import { genSaltSync, hashSync } from 'bcryptjs';
import { InvalidArgumentError } from 'commander';
import { parsePasswordFile } from '../../core/auth/password-file.ts';
import { command } from '../command.ts';
import { readNewPassword } from '../passwd/prompt.ts';
import { rewriteFile } from '../passwd/rewrite-file.ts';
import { withUser } from '../passwd/user-lines.ts';

const LONGEST_PASSWORD = 72;
const LONGEST_USER = 255;

interface Flags {
  create?: boolean;
  delete?: boolean;
  cost: number;
}

function parseCost(text: string): number {
  if (!/^([4-9]|1[0-7])$/.test(text)) throw new InvalidArgumentError('Give a number from 4 to 17.');
  return Number(text);
}

function checkUser(user: string): void {
  if (user === '' || Buffer.byteLength(user) > LONGEST_USER) {
    throw new Error(`a user name has 1 to ${LONGEST_USER} bytes`);
  }
  if (/[:\p{Cc}]|^[#\s]|\s$/u.test(user)) {
    throw new Error('a user name has no colon or control character, no leading #, and no space at either end');
  }
}

function hashOf(password: string, cost: number): string {
  if (password === '') throw new Error('the password is empty');
  if (/\p{Cc}/u.test(password)) throw new Error('the password has a control character, which no browser can send');
  if (Buffer.byteLength(password) > LONGEST_PASSWORD) {
    throw new Error(`the password is longer than the ${LONGEST_PASSWORD} bytes that bcrypt reads`);
  }
  // The same hash under the label that htpasswd writes.
  return hashSync(password, genSaltSync(cost).replace('$2b$', '$2y$'));
}

export async function run(words: string[]): Promise<void> {
  const parser = command('passwd', 'Add a user to a password file, change a password or delete a user.', [
    'anyhttpd passwd .htpasswd alice                 ask for the password',
    'anyhttpd passwd .htpasswd alice < secret.txt    read it from standard input',
    'anyhttpd passwd -D .htpasswd alice              delete the user',
  ])
    .argument('<file>', 'the password file; it is made if it is missing')
    .argument('<user>')
    .option('-c, --create', 'start the file afresh, without its other users')
    .option('-D, --delete', 'delete the user')
    .option('-C, --cost <number>', 'the bcrypt cost, from 4 to 17', parseCost, 10)
    .parse(words, { from: 'user' });
  const [file = '', user = ''] = parser.args;
  const flags = parser.opts<Flags>();
  if (flags.create && flags.delete) throw new Error('--create and --delete cannot be used together');
  checkUser(user);
  const hash = flags.delete ? undefined : hashOf(await readNewPassword(), flags.cost);

  let known = false;
  const written = rewriteFile(file, (old) => {
    const edit = withUser(flags.create ? Buffer.alloc(0) : old, user, hash);
    known = edit.known;
    if (flags.delete && !known) throw new Error(`${file} has no user ${user}`);
    return edit.content;
  });
  for (const fault of parsePasswordFile(written, true).faults) console.error(`anyhttpd: warning: ${file}:${fault}`);
  const [done, place] = flags.delete
    ? ['Deleted', 'from']
    : known
      ? ['Changed the password of', 'in']
      : ['Added', 'to'];
  console.error(`${done} ${user} ${place} ${file}`);
}
