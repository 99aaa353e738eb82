import fc from 'fast-check';
import { expect, it } from 'vitest';
import { errorPage } from '../../../core/response/pages/error-page.ts';
import { listingHtml } from '../../../core/response/pages/listing.ts';
import { percentDecode } from '../../../core/text/escape.ts';
import { holds, textOf } from '../../support/properties.ts';

const awkward = textOf([...'<>"\'&\\#?%: \n\u202e', '\udce9', 'javascript:', '<b>', '&amp;', '%2e', '$&']).map(
  (text) => `${text}x`,
);
const markupOf = (html) => html.replace(/&(amp|lt|gt|quot|#39);/g, '').replace(/[^<>"'&]/g, '');
const listing = (text) =>
  [...listingHtml(`/${text}/`, [{ name: text, info: { kind: 'file', size: 1, modified: 1 } }], text)].join('');
const refusal = (text) => errorPage({ status: 400, phrase: text, explanation: text, admin: text });
const redirect = (text) => errorPage({ status: 302, phrase: 'Found', admin: '', location: `/${text}` });

it.each([listing, refusal, redirect])('no text changes the markup of %O', (page) => {
  holds(fc.property(awkward, (text) => void expect(markupOf(page(text))).toBe(markupOf(page('plain')))));
});

it('links each entry to its own name', () => {
  holds(
    fc.property(awkward, (name) => {
      const [, href] = [...listing(name).matchAll(/<td><a href="([^"]*)"/g)].at(-1);
      const url = new URL(href, 'http://site.test/d/');
      expect(url.origin + percentDecode(url.pathname)).toBe(`http://site.test/d/${name}`);
    }),
  );
});
