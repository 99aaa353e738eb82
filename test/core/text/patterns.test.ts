import { expect, it } from 'vitest';
import { compileGlob, compilePattern, compileTreePattern } from '../../../core/text/patterns.ts';

it.each([
  ['*.cgi', 'a.cgi', 'd/a.cgi'],
  ['**.cgi', 'd/a.cgi', 'a.cgi/x'],
  ['a?c|x', 'abc', 'ac'],
  ['a.c|(x)+', '(x)+', 'abc'],
])('the pattern %s takes %s and not %s', (pattern, taken, left) => {
  expect([taken, left].map(compilePattern(pattern))).toEqual([true, false]);
});

it('ignores a leading slash in a tree pattern', () => {
  expect(['a/x', 'b/x', 'c/a/x'].map(compileTreePattern('/a/*|/b/*'))).toEqual([true, true, false]);
});

it.each([
  ['*.bak', '/d/a.bak', '/d/a.bak/x'],
  ['[a-c]x', 'bx', 'dx'],
  ['[!a-c]x', 'dx', 'bx'],
  ['[[:digit:]_]', '7', 'd'],
  ['[]a]', ']', 'b'],
  ['\\*', '*', 'a'],
  ['a[', 'a[', 'a'],
])('the glob %s takes %s and not %s', (glob, taken, left) => {
  expect([taken, left].map(compileGlob(glob))).toEqual([true, false]);
});

it('ends on input that would keep a backtracking matcher busy for years', () => {
  const text = 'a'.repeat(8000);
  expect(compilePattern(`${'**a'.repeat(60)}b*`)(text)).toBe(false);
  expect(compileGlob(`${'*a'.repeat(60)}[b]`)(text)).toBe(false);
  expect(compileGlob('[[:alpha:'.repeat(2000))(text)).toBe(false);
});
