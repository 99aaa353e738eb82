import { expect, it } from 'vitest';
import { packConfig, unpackConfig } from '../../../../adapters/node/daemon/packing.ts';

it('carries a config in small pieces, and keeps shared what was shared', async () => {
  const handlers = JSON.parse('{ "__proto__": { "type": "a/b" }, ".\\udcff": { "type": "c/d" } }');
  const sites = Array.from({ length: 3000 }, (_, index) => ({
    hosts: [`host${index}`],
    mounts: [{ alias: '', handlers, clients: null, locations: [], maxAge: index }],
  }));
  const config = { version: 1, servers: [{ sites }, { sites }] };
  const pieces = await packConfig(config);
  const copy = await unpackConfig(JSON.parse(JSON.stringify(pieces)));
  expect(JSON.stringify(copy)).toBe(JSON.stringify(config));
  expect(copy.servers[0].sites[0].mounts[0].handlers).toBe(copy.servers[1].sites[2999].mounts[0].handlers);
  expect(Math.max(...pieces.map((piece) => piece.length))).toBeLessThan(128 * 1024);
});
