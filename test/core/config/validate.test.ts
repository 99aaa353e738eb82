import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { validateConfig } from '../../../core/config/validate.ts';
import { said } from '../dialects/support.ts';

const withMount = (mount) => ({
  version: 1,
  servers: [{ sites: [{ anyHost: true, mounts: [{ alias: '', locations: ['/www'], ...mount }] }] }],
});

it('gives values in their usual spelling, without defaults', () => {
  const config = validateConfig(withMount({ alias: '/a/', locations: ['/www/'], listing: false, realm: undefined }));
  expect(config).toEqual(withMount({ alias: '/a' }));
});

it.each([
  [null, 'config: expected an object'],
  [{ version: 2, servers: [] }, 'config.version: this release reads only version 1'],
  [{ version: 1 }, 'servers is missing'],
  [{ version: 1, servers: [] }, 'at least one server'],
  [{ version: 1, servers: [{ port: '80', sites: [] }] }, 'config.servers[0].port: expected a whole number'],
  [withMount({ listng: true }), 'mounts[0]: unknown setting "listng"; did you mean listing?'],
  [withMount({ listing: 'yes' }), 'expected true or false'],
  [withMount({ locations: ['./www'] }), 'expected an absolute path'],
  [withMount({ realm: 'r' }), 'mounts[0].realm: Realm needs a UserFile'],
  [withMount({ access: [{ network: '0/0' }] }), 'access[0]: allow is missing'],
  [withMount({ extraHeaders: ['A: 1\r\nB: 2'] }), 'control character'],
  [withMount({ handlers: { a: { type: 'a/b', special: 'CGI' } } }), 'one of type, special, external'],
])('refuses %j', (value, message) => expect(() => validateConfig(value)).toThrow(message));

it('reports broken JSON as a diagnostic', () => {
  expect(said('error', '{"version": 1,')).toEqual([expect.stringContaining('JSON')]);
});

it('opens a Config that 0.1.0 compiled from boa.conf, and adds none of the later rules of that dialect', () => {
  const stored = JSON.parse(readFileSync(new URL('stored-by-0.1.0.json', import.meta.url), 'utf8'));
  expect(validateConfig(stored)).toEqual(stored);
});
