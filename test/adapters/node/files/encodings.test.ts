import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { freePort } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { start } from '../../../support/program.ts';
import { PATHS, siteConfig } from '../../../support/site.ts';

// Every string here has one character a byte.
const GBK = '\xc4\xda\xb2\xbf';
/** A Big5 character whose second byte is a backslash, and another after it. */
const BIG5 = '\xb3\x5c\xa5\x69';
const LATIN1 = 'caf\xe9';
const UTF8 = 'caf\xc3\xa9';

const bytes = (text) => Buffer.from(text, 'latin1');
const url = (path) => path.replace(/[^\w./-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);

describe.each(PATHS)('a config that is not UTF-8 (%s)', (_, env) => {
  async function expectStatuses(config, files, expected) {
    const root = makeTree({ 'log/': { mode: 0o777 } });
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(bytes(`${root}/${name.replace(/\/?[^/]*$/, '')}`), { recursive: true });
      writeFileSync(bytes(`${root}/${name}`), content);
    }
    const port = await freePort();
    writeFileSync(`${root}/server.conf`, bytes(config.replaceAll('@ROOT@', root).replaceAll('@PORT@', port)));
    const server = await start(['serve', `${root}/server.conf`], port, { env });
    const found = {};
    for (const path of Object.keys(expected)) {
      found[path] = (
        await server.fetch(url(path.replace(/^ann /, '')), { auth: path.startsWith('ann ') ? 'ann:pw' : undefined })
      ).status;
    }
    expect(found).toEqual(expected);
  }

  it("holds Boa's Deny in its own bytes and in UTF-8", async () => {
    // In the last name, the byte before the glob's first pairs up with it as UTF-8.
    const folders = [GBK, BIG5, LATIN1, UTF8, '\xb0\xc4\xb2\xe2'];
    const rules = [`*/${GBK}/*`, `*/${BIG5}/*`, `*/${LATIN1}/*`, '*\xb2\xe2/*']
      .map((glob) => `Deny ${glob}\n`)
      .join('');
    await expectStatuses(
      `Port @PORT@\nListen 127.0.0.1\nUser ${process.getuid()}\nDocumentRoot @ROOT@/${GBK}www\n${rules}`,
      Object.fromEntries([...folders, 'open'].map((name) => [`${GBK}www/${name}/s.txt`, 'x'])),
      { '/open/s.txt': 200, ...Object.fromEntries(folders.map((name) => [`/${name}/s.txt`, 403])) },
    );
  });

  it.each([
    ['its own bytes', [LATIN1], [200, 404]],
    ['UTF-8', [UTF8], [200, 200]],
    ['both', [LATIN1, UTF8], [200, 200]],
  ])('guards an alias in both spellings where the disk has %s', async (_, names, [own, utf8]) => {
    const aliases = `Control { Alias /${LATIN1} Location @ROOT@/www/${LATIN1} Realm r UserFile @ROOT@/www/${LATIN1}.txt IndexNames { ${LATIN1}.html } }`;
    const files = names.flatMap((name) => [
      [`www/${name}/${name}.html`, 'x'],
      [`www/${name}.txt`, 'ann:pw\n'],
    ]);
    await expectStatuses(siteConfig({ aliases }), Object.fromEntries(files), {
      [`/${LATIN1}/`]: 401,
      [`/${UTF8}/`]: 401,
      [`ann /${LATIN1}/`]: own,
      [`ann /${UTF8}/`]: utf8,
      ...Object.fromEntries(names.map((name) => [`/${name}.txt`, 403])),
    });
  });

  it('matches patterns and the name of password files in both spellings', async () => {
    const users = `ann:{SHA}${createHash('sha1').update('pw').digest('base64')}\n`;
    const control = `ScriptPattern **.${LATIN1} RefererPattern ${LATIN1}/* RequireReferer On DirectoryUserFile users-${LATIN1}`;
    const each = (make) => Object.fromEntries([LATIN1, UTF8].flatMap(make));
    await expectStatuses(
      siteConfig({ control }),
      each((name, index) => [
        [`www/run.${name}`, 'source'],
        [`www/${name}/a.png`, 'x'],
        [`www/${index}/users-${name}`, users],
        [`www/${index}/a.txt`, 'x'],
      ]),
      each((name, index) => [
        [`/run.${name}`, 403],
        [`/${name}/a.png`, 403],
        [`/${index}/a.txt`, 401],
        [`ann /${index}/a.txt`, 200],
        [`ann /${index}/users-${name}`, 403],
      ]),
    );
  });
});
