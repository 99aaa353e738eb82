import { createInterface } from 'node:readline';
import { decodeText } from '../../core/text/decode.ts';

const MOST_INPUT = 4096;

async function firstLineOfInput(): Promise<string> {
  let input = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    input = Buffer.concat([input, chunk]);
    if (input.includes('\n') || input.length > MOST_INPUT) break;
  }
  return decodeText(input).split('\n')[0] ?? '';
}

async function askTwice(): Promise<string> {
  // With no output to write to, readline edits the line and echoes nothing.
  const terminal = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const { done, value } = await lines.next();
    process.stderr.write('\n');
    if (done) throw new Error('no password was given');
    return value;
  };
  try {
    const password = await ask('New password: ');
    if (password !== (await ask('Once more: '))) throw new Error('the two passwords differ');
    return password;
  } finally {
    terminal.close();
  }
}

export function readNewPassword(): Promise<string> {
  return process.stdin.isTTY ? askTwice() : firstLineOfInput();
}
