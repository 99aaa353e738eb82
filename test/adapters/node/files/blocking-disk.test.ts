import { createHook } from 'node:async_hooks';
import { expect } from 'vitest';
import { BlockingDisk } from '../../../../adapters/node/files/blocking-disk.ts';
import { itWithFuse, mountOddDisk } from './odd-disk.ts';

itWithFuse('finds a file and its spelling without a call on a thread', async () => {
  const { root } = await mountOddDisk({ 'cgi/run.sh': '#!/bin/sh\n' });
  const disk = new BlockingDisk();
  const requests = [];
  const hook = createHook({ init: (_, type) => /^(FSREQ|DIRHANDLE)/.test(type) && requests.push(type) }).enable();
  const path = `${root}/CGI/run.sh`;
  const info = await disk.answer({ kind: 'stat', path });
  const start = await disk.answer({ kind: 'read', path, info, length: 2 });
  hook.disable();
  expect([info.spelling, String(start), requests]).toEqual([`${root}/cgi/run.sh`, '#!', []]);
});
