import { readdirSync, readFileSync } from 'node:fs';

const top = new URL('../../', import.meta.url);

export const read = (path) => readFileSync(new URL(path, top), 'utf8');

export const PAGES = [
  'README.md',
  ...readdirSync(new URL('docs', top), { recursive: true }).flatMap((name) =>
    name.endsWith('.md') ? `docs/${name}` : [],
  ),
];

/** The fenced blocks of a page, in order. */
export function blocksOf(page) {
  return Array.from(read(page).matchAll(/^```(\w*)\n(.*?)^```/gms), ([, language, text]) => ({ language, text }));
}
