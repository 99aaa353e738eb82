import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import { createFetchHandler, createMiddleware } from '../../../../dist/node.js';
import { fetchFrom } from '../../../support/client.ts';
import { itWithFuse, mountOddDisk } from './odd-disk.ts';

itWithFuse('the guards hold in middleware and in a fetch handler', async () => {
  const { root } = await mountOddDisk({
    'open.txt': 'open',
    'users.txt': 'ann:pw\n',
    'link.txt': { link: 'users.txt' },
    'denied/s.txt': 'secret',
  });
  const policy = { realm: 'r', userFile: `${root}//Users.txt`, fileAccess: [{ allow: false, glob: '*/denied/*' }] };
  const middleware = createMiddleware(root, { policy });
  const handle = createFetchHandler(root, { policy });
  const server = createServer((request, response) =>
    middleware(request, response, () => response.writeHead(404).end()),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => Promise.all([middleware.close(), handle.close(), once(server.close(), 'close')]));
  const headers = { authorization: `Basic ${btoa('ann:pw')}` };
  const expected = {
    'open.txt': 200,
    'users.txt': 403,
    'link.txt': 403,
    'USERS.txt': 404,
    'denied/s.txt': 403,
    'Denied/s.txt': 404,
  };
  for (const [name, status] of Object.entries(expected)) {
    const replies = [
      await fetchFrom(server.address().port, `/${name}`, { headers }),
      await handle(new Request(`http://localhost/${name}`, { headers })),
    ];
    expect([name, ...replies.map((reply) => reply.status)]).toEqual([name, status, status]);
  }
});
