import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { formatDiagnostic } from '../../../core/config/diagnostics.ts';
import { printConfig } from '../../../core/config/print.ts';
import { SAVED_FORMS } from '../text/saved-forms.ts';
import { compiled, configOf, expectRoundTrip } from './support.ts';

// To add a case, add golden/NAME.conf and run `npx vitest run test/core/dialects -u`; then read NAME.expected.

const folder = fileURLToPath(new URL('golden/', import.meta.url));
const files = {
  '/etc/site/mime.types': '# caf\u00e9\ntext/html html htm\nimage/png\tpng\n\nx/none\n',
  '/etc/site/throttles': '# caf\u00e9\n**.mpg|**.avi 20000 # films\n\n** 2000-100000\n',
};

const SAVED = [
  ...SAVED_FORMS,
  ['tabs', (text) => text.replace(/^(\w+) /gm, '\t$1\t\t')],
  ['a final Ctrl-Z', (text) => `${text}\x1a`],
];

describe.each(readdirSync(folder).filter((name) => name.endsWith('.conf')))('%s', (name) => {
  const text = readFileSync(folder + name, 'utf8');

  it('converts to the expected text', async () => {
    const { config, diagnostics, dialect } = compiled(text, { files });
    const remarks = [dialect, ...diagnostics.map(formatDiagnostic)].join('\n');
    await expect(`${remarks}\n\n${printConfig(config)}`).toMatchFileSnapshot(
      folder + name.replace('.conf', '.expected'),
    );
  });

  it('survives conversion', () => expectRoundTrip(compiled(text, { files }).config));

  it('names a types file that still says the same, without writing it out', () => {
    const config = configOf(text, { files });
    const printed = printConfig(config, (path) => files[path]);
    expect(printed).not.toContain('TypeTable');
    expect(configOf(printed, { files })).toEqual(config);
  });

  it.each(SAVED)('means the same when it and its files are saved as %s', (_, save) => {
    const saved = Object.fromEntries(Object.entries(files).map(([path, content]) => [path, save(content)]));
    expect(configOf(save(text), { files: saved })).toEqual(configOf(text, { files }));
  });
});
