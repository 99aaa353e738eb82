import { writeFileSync } from 'node:fs';
import { parseAllHeaders } from '@netlify/headers-parser';
import { parseAllRedirects } from '@netlify/redirect-parser';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { headerChangesFor } from '../../../core/site-rules/header-changes.ts';
import { parseHeaders } from '../../../core/site-rules/headers-file.ts';
import { matchPattern, parsePattern, WILDCARDS_ANYWHERE } from '../../../core/site-rules/pattern.ts';
import { parseRedirects } from '../../../core/site-rules/redirects-file.ts';
import { makeTree } from '../../support/files.ts';
import { holds, textOf } from '../../support/properties.ts';

const file = `${makeTree()}/rules`;
const oneOf = (...words) => fc.constantFrom(...words);
const pathOf = (...segments) => fc.array(oneOf(...segments), { maxLength: 3 }).map((parts) => `/${parts.join('/')}`);

const redirectLine = fc
  .tuple(
    oneOf('', ' ', '\t'),
    fc.tuple(oneOf('', '', 'https://a.example'), pathOf('a', 'b.html', ':id', '*', 'é')).map((parts) => parts.join('')),
    oneOf('', '', 'id=:id', 'id=5 page=:page'),
    oneOf('/to', '/to/:splat?x=1#y', 'https://b.example/:id', '', 'to'),
    oneOf('', '200', '200!', '301', '302!', '404', '410!', 'soon'),
    oneOf('', '', '', 'Language=de,fr', 'Cookie=a,b', 'language=en Cookie=c'),
    oneOf('', '# note', '#'),
    oneOf(' ', '   ', '\t'),
  )
  .map((words) => words.slice(0, -1).join(words.at(-1)));

/** Netlify's parser takes these, and we name them as lines that cannot work. */
const STRICTER = /must be on this site|expected a status/;

it("reads a line of _redirects as Netlify's parser does", async () => {
  let agreed = 0;
  await holds(
    fc.asyncProperty(redirectLine, async (line) => {
      writeFileSync(file, line);
      const [theirs] = (await parseAllRedirects({ redirectsFiles: [file], minimal: true })).redirects;
      const { rules, faults } = parseRedirects(line, 'netlify', ['https://a.example', 'https://b.example']);
      const [ours] = rules;
      if (!theirs || !ours) {
        expect(faults).toEqual([{ line: 1, message: theirs ? expect.stringMatching(STRICTER) : expect.any(String) }]);
        return;
      }
      agreed += 1;
      expect([ours.from, Object.fromEntries(ours.query), ours.to, ours.status, ours.force]).toEqual([
        theirs.from,
        theirs.query,
        theirs.to,
        theirs.status ?? 301,
        theirs.force,
      ]);
      expect([ours.languages, ours.cookies?.join()]).toEqual([theirs.conditions.Language, theirs.conditions.Cookie]);
    }),
    600,
  );
  expect(agreed).toBeGreaterThan(100);
});

const headerBlock = fc
  .tuple(
    pathOf('a', 'B', ':id', '*', '*.js', 'a*'),
    fc.array(oneOf('  A: 1', 'A:2', '\tB : x: y', '  C: p, q', '  # note', '', '  Link: </a>; rel="x"'), {
      maxLength: 4,
    }),
  )
  // In Netlify's development code a lone * also swallows the slash before it, so that /a/* matches /ab.
  .filter(([path]) => !/.\/\*(\/|$)|^\/\*\//.test(path) || /^\/(B|:id)\/\*$/.test(path))
  .map(([path, lines]) => [path, ...lines].join('\n'));

it("gives a path the headers that Netlify's parser gives it", async () => {
  const paths = fc
    .tuple(pathOf('a', 'b', 'ab', 'x.js'), oneOf('', '/'))
    .map((parts) => parts.join('').replace('//', '/'));
  await holds(
    fc.asyncProperty(
      fc.uniqueArray(headerBlock, { maxLength: 4, selector: (block) => block.split('\n')[0] }),
      paths,
      async (blocks, path) => {
        writeFileSync(file, blocks.join('\n'));
        const { headers, errors } = await parseAllHeaders({ headersFiles: [file], minimal: false });
        const theirs = Object.assign(
          {},
          ...headers.filter(({ forRegExp }) => forRegExp.test(path)).map(({ values }) => values),
        );
        const ours = parseHeaders(blocks.join('\n'), 'netlify');
        expect([ours.faults, errors]).toEqual([[], []]);
        expect(Object.fromEntries(headerChangesFor(ours, '', path)?.added ?? [])).toEqual(theirs);
      },
    ),
    600,
  );
});

it('captures what a regular expression captures', () => {
  holds(
    fc.property(textOf(['a', '/', '.', '*', ':x.'], 6), textOf(['a', '/', '.'], 8), (source, text) => {
      const expression = source.replace(/\*+|:x|\./g, (mark) => ({ '*': '(.*)', ':': '([^/]+)', '.': '\\.' })[mark[0]]);
      const expected = new RegExp(`^${expression}$`).exec(text)?.slice(1);
      expect(matchPattern(parsePattern(source, WILDCARDS_ANYWHERE), text)).toEqual(expected);
    }),
    5000,
  );
});

it('fails a pattern with many wildcards without trying every split', () => {
  expect(
    matchPattern(parsePattern(`/${'*a'.repeat(12)}*b*`, WILDCARDS_ANYWHERE), `/${'a'.repeat(8000)}`),
  ).toBeUndefined();
});
