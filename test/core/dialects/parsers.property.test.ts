import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { DIALECTS } from '../../../core/config/context.ts';
import { formatDiagnostic } from '../../../core/config/diagnostics.ts';
import { DIRECTIVES } from '../../../core/dialects/boa/directives.ts';
import { VOCABULARIES } from '../../../core/dialects/mathopd/vocabulary.ts';
import { FLAGS, OPTION_NAMES } from '../../../core/dialects/thttpd/options.ts';
import { holds } from '../../support/properties.ts';
import { compiled, expectRoundTrip, FUZZ_TIMEOUT } from './support.ts';

const folder = new URL('golden/', import.meta.url);
const samples = readdirSync(folder)
  .filter((name) => name.endsWith('.conf'))
  .map((name) => readFileSync(new URL(name, folder), 'utf8'));

const word = fc.oneof(
  fc.constantFrom(...Object.values(VOCABULARIES).flatMap((vocabulary) => [...vocabulary.keys()])),
  fc.constantFrom(...Object.keys(DIRECTIVES)),
  fc.constantFrom(...OPTION_NAMES.flatMap((name) => [name, `${name}=1`, `${name}=`]), ...FLAGS.keys(), '-C'),
  fc.constantFrom(
    ...'{ } " "" \\ # \n = / . ./ .. * 0 -1 1e99 On 0/0 __proto__ constructor \0 \u201c \ud800'.split(' '),
  ),
  fc.string({ unit: 'binary', maxLength: 4 }),
);
const soup = fc.array(word, { maxLength: 30 }).map((words) => words.join(' '));
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.array(word, { maxLength: 2 })), { minLength: 1, maxLength: 3 });
const damaged = fc.tuple(fc.constantFrom(...samples), edits).map(([sample, changes]) => {
  const pieces = sample.split(/(?<=\s)/);
  for (const [at, removed, added] of changes)
    pieces.splice(at % pieces.length, removed, ...added.map((text) => `${text} `));
  return pieces.join('');
});
const content = fc.oneof(soup, fc.uint8Array(), fc.json());

function expectVerdict(source, options) {
  const { config, diagnostics, dialect } = compiled(source, options);
  const errors = diagnostics.filter(({ severity }) => severity === 'error');
  expect(config === undefined).toBe(errors.length > 0);
  for (const diagnostic of diagnostics) expect(formatDiagnostic(diagnostic)).not.toMatch(/[^\P{Cc}\n]/u);
  // Only a fault in the compiler itself would be worded by the runtime.
  if (dialect !== 'json')
    for (const { message } of errors) expect(message).not.toMatch(/^Cannot |is not (a function|iterable)/);
  if (config) expectRoundTrip(config);
}

it(
  'gives a Config or an error for any input, in any dialect',
  () => {
    const dialect = fc.constantFrom(undefined, ...DIALECTS);
    const options = fc.record({ dialect, flags: fc.array(word, { maxLength: 2 }) });
    holds(fc.property(content, options, expectVerdict), 300);
  },
  FUZZ_TIMEOUT,
);

it(
  'does so for damaged configs, whatever their types and throttle files hold',
  () => {
    const options = content.map((file) => ({ readFile: () => file }));
    holds(fc.property(damaged, options, expectVerdict), 300);
  },
  FUZZ_TIMEOUT,
);

// A parser that took quadratic time on one of these would not finish.
it.each([
  ' ',
  '\n',
  '"',
  '\\',
  '#',
  '{}',
  '/',
  'a ',
  'a=',
  'Port 1 ',
  'Allow a\n',
  'Server ',
  'chroot ',
  '\u2013a\u2013 ',
])('gets through a long run of %j', (piece) => {
  for (const dialect of [undefined, 'mathopd', 'thttpd', 'hydra']) {
    const { config, diagnostics } = compiled(piece.repeat(200_000 / piece.length), { dialect });
    expect(config ?? diagnostics[0]).toBeDefined();
  }
});
