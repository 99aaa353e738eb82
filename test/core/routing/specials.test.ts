import { describe, expect, it } from 'vitest';
import { SAVED_FORMS } from '../text/saved-forms.ts';
import { router, siteOf } from './router.ts';

const handlers = { '.map': { special: 'Imagemap' }, '.url': { special: 'Redirect' } };
const serving = (name, content) => router(siteOf([{ handlers }]), { [`www/${name}`]: content });

const STAR = '150,0 180,100 100,35 200,35 120,100';
const MAP = `# Café
default /default
text /text
rect /rect (10,10) (20,20)
circle /circle 50,50 50,60 # the centre, then a point on the rim
poly /poly ${STAR}
spoly /spoly ${STAR}
`;

describe('imagemaps', () => {
  const { get } = serving('a.map', MAP);

  it.each([
    ['', '302 /text'],
    ['?0,0', '302 /text'],
    ['?20,20', '302 /rect'],
    ['?10,15', '302 /default'],
    ['?60,50', '302 /circle'],
    ['?58,58', '302 /default'],
    ['?150,20', '302 /poly'],
    ['?150,50', '302 /spoly'],
    ['?7', '400'],
  ])('the click %s gives %s', (query, expected) => expect(get(`/a.map${query}`)).toBe(expected));

  it('takes the nearest point, or sends nothing', () => {
    expect(serving('a.map', 'default /d\npoint /a 0,0\npoint /b 9,9\npoint /c 50,50').get('/a.map?6,6')).toBe('302 /b');
    expect(serving('a.map', 'rect /a 0,0 1,1').get('/a.map?6,6')).toBe('empty');
  });

  it.each([
    ['oval /a 1,1', '1:1: unknown shape oval'],
    ['\nrect /a 1,1 2', '2:1: rect needs 2 to 99 pairs of coordinates'],
    ['rect /a 1,1 \u20132,2', '1:13: typographic character U+2013 (en dash); type a plain - instead'],
  ])('reports %j', (text, fault) => {
    const { get, reports } = serving('a.map', text);
    expect([get('/a.map?1,1'), ...reports]).toEqual(['500', `@/www/a.map:${fault}`]);
  });
});

it.each(SAVED_FORMS)('reads imagemaps and redirect files saved with %s', (_, save) => {
  expect(serving('a.map', save(MAP)).get('/a.map?150,50')).toBe('302 /spoly');
  expect(serving('a.url', save('http://away.test/café\nignored\n')).get('/a.url')).toBe(
    '302 http://away.test/caf%C3%A9',
  );
});

it.each([
  ['', 'expected a URL'],
  ['\u201chttp://away.test/\u201d', 'U+201C'],
])('reports the redirect file %j', (text, fault) => {
  const { get, reports } = serving('a.url', text);
  expect([get('/a.url'), ...reports]).toEqual(['500', expect.stringContaining(fault)]);
});
