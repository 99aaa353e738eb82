import { describe, expect, it } from 'vitest';
import { printConfig } from '../../../core/config/print.ts';
import { nameFromOctets, nameToOctets } from '../../../core/text/names.ts';
import { configOf, mountsIn, said } from './support.ts';

const bytes = (octets) => Buffer.from(octets, 'latin1');
const native = (control) => `Server { Virtual { AnyHost Control { Alias / Location /www ${control} } } }`;

describe.each([
  ['Latin-1', 'priv\xe9'],
  ['GBK', '\xc4\xda\xb2\xbf'],
  ['GBK that is partly UTF-8 by chance', '\xc2\xad\xc2\x80\xb2\xbf'],
  ['Shift JIS with the bytes of Windows quotes', '\x93\xfa\x96\x7a\x94\xe9\x81\x40'],
  ['Big5 with the byte of a soft hyphen', '\xadn'],
  ['CP866 with the byte of a no-break space', '\xaf\xa0\xaf\xaa\xa0'],
])('a name in %s', (_, name) => {
  it.each([
    [
      'boa',
      `DocumentRoot /www/${name}\nDeny /www/${name}/*\n`,
      (mount) => [mount.locations[0], mount.fileAccess[0].glob],
      [`/www/${name}`, `/www/${name}/*`],
    ],
    [
      'hydra',
      `Alias "" /${name} /www/${name}\n`,
      (mount) => [mount.alias, mount.locations[0]],
      [`/${name}`, `/www/${name}`],
    ],
    [
      'thttpd',
      `dir=/www/${name}\ncgipat=/${name}/*\n`,
      (mount) => [mount.treeRoot, mount.scriptPattern],
      [`/www/${name}`, `/${name}/*`],
    ],
    [
      'mathopd',
      native(`Alias /${name} Realm r UserFile "/etc/${name}" IndexNames { ${name} }`),
      (mount) => [mount.alias, mount.userFile, mount.indexNames[0]],
      [`/${name}`, `/etc/${name}`, name],
    ],
  ])('keeps its bytes in %s, and through native text and JSON', (dialect, text, pick, wanted) => {
    const config = configOf(bytes(text), { dialect });
    expect(pick(config.servers[0].sites[0].mounts[0]).map(nameToOctets)).toEqual(wanted);
    expect(configOf(bytes(nameToOctets(printConfig(config))))).toEqual(config);
    expect(configOf(Buffer.from(JSON.stringify(config)))).toEqual(config);
  });

  it('keeps its bytes in a throttle file', () => {
    const files = { '/t': bytes(`${name}/** 100\n`) };
    const [{ pattern }] = configOf('throttles=/t', { dialect: 'thttpd', files }).throttles;
    expect(nameToOctets(pattern)).toBe(`${name}/**`);
  });
});

it('reads text for people as Windows-1252, beside a path that keeps its bytes', () => {
  const control = 'Admin "Andr\xe9 \x96 web" Realm Priv\xe9 UserFile /\xe9 ExtraHeaders { "X-By: \xe9" }';
  expect(mountsIn(bytes(native(control)))[0]).toMatchObject({
    admin: 'André – web',
    realm: 'Privé',
    userFile: nameFromOctets('/\xe9'),
    extraHeaders: ['X-By: é'],
  });
  const [mount] = mountsIn(bytes('DocumentRoot /www\nServerAdmin Andr\xe9\n'), { dialect: 'boa' });
  expect(mount.putEnv).toContain('SERVER_ADMIN=André');
});

it('reads the names in a UTF-16 file as text', () => {
  const [mount] = mountsIn(Buffer.from('\ufeffDocumentRoot /www/内部\n', 'utf16le'), { dialect: 'boa' });
  expect(mount.locations).toEqual(['/www/内部']);
});

it("takes Boa's octal escapes as bytes", () => {
  const [mount] = mountsIn('DocumentRoot "/\\304\\332/\\303\\251/é"', { dialect: 'boa' });
  expect(nameToOctets(mount.locations[0])).toBe('/\xc4\xda/\xc3\xa9/\xc3\xa9');
});

it('hides a suffix in both spellings', () => {
  const [{ handlers }] = mountsIn(bytes(native('Specials { Hidden { .priv\xe9 } }')));
  expect(Object.keys(handlers).map(nameToOctets).sort()).toEqual(['.priv\xc3\xa9', '.priv\xe9']);
});

it.each([
  ['Deny \x93/www/caf\xe9\x94', 'U+201C'],
  ['Deny /www/a\xa0', 'U+00A0'],
  ['DocumentRoot\xa0/www', 'U+00A0'],
])('still refuses the Windows-1252 typography in %j', (line, code) => {
  expect(said('error', bytes(line), { dialect: 'boa' })).toEqual([expect.stringContaining(code)]);
});
