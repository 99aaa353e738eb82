import { expect, it } from 'vitest';
import { parsePasswordFile } from '../../../core/auth/password-file.ts';
import { SAVED_FORMS } from '../text/saved-forms.ts';

const HASH = 'abJnggxhB/yWI';

it.each(SAVED_FORMS)('reads a file saved with %s', (_, save) => {
  const { secrets, faults } = parsePasswordFile(save(`ann:${HASH}:1000:Ann\n# a comment\nzoë:${HASH}\n`), true);
  expect([Object.fromEntries(secrets), faults]).toEqual([{ ann: [HASH], zoë: [HASH] }, []]);
});

it('reads a file whose lines differ in encoding', () => {
  const content = Buffer.concat([Buffer.from('zoë:a\n', 'latin1'), Buffer.from('rené:b\n')]);
  expect([...parsePasswordFile(content, false).secrets.keys()]).toEqual(['zoë', 'rené']);
});

it('leaves out only the bad lines, and names them without their text', () => {
  const { secrets, faults } = parsePasswordFile(`hunter2\nbob:hunter2\neve:\u201c${HASH}\u201d\nann:${HASH}`, true);
  expect([...secrets.keys()]).toEqual(['ann']);
  expect(faults).toEqual([
    '1:1: expected user:password',
    '2:1: user bob has no hash of a known form',
    '3:5: typographic character U+201C (left double quotation mark)',
  ]);
});
