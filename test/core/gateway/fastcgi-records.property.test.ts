import fc from 'fast-check';
import { expect, it } from 'vitest';
import { RecordReader, requestStart } from '../../../core/gateway/fastcgi-records.ts';

function record(type, content, padding = 0) {
  return Buffer.from([
    1,
    type,
    0,
    1,
    content.length >> 8,
    content.length,
    padding,
    0,
    ...content,
    ...Buffer.alloc(padding),
  ]);
}

const end = (status) => record(3, [0, 0, 0, 0, status, 0, 0, 0]);

function readAll(bytes, step) {
  const reader = new RecordReader();
  const [output, errors] = [[], []];
  const listener = { output: (piece) => output.push(...piece), errors: (piece) => errors.push(...piece) };
  for (let at = 0; at < bytes.length; at += step) reader.read(bytes.subarray(at, at + step), listener);
  return { output, errors, hasEnded: reader.hasEnded, fault: reader.fault };
}

it('keeps output and errors apart, however the bytes are cut', () => {
  const records = fc.array(fc.tuple(fc.constantFrom(6, 7), fc.uint8Array({ maxLength: 300, size: 'max' }), fc.nat(9)));
  fc.assert(
    fc.property(records, fc.integer({ min: 1, max: 40 }), (sent, step) => {
      const contentOf = (wanted) => sent.flatMap(([type, content]) => (type === wanted ? [...content] : []));
      const bytes = Buffer.concat([...sent.map((parts) => record(...parts)), end(0)]);
      expect(readAll(bytes, step)).toEqual({ output: contentOf(6), errors: contentOf(7), hasEnded: true });
    }),
  );
});

it('does not take a refusal for the end of a reply', () => {
  expect(readAll(end(2), 1)).toMatchObject({ hasEnded: false, fault: 'is overloaded' });
});

it('never splits a variable over two records', () => {
  const value = 'v'.repeat(40_000);
  const bytes = Buffer.from(requestStart(new Map(Object.entries({ A: value, B: value })), true), 'latin1');
  const lengths = [];
  for (let at = 0; at < bytes.length; at += 8 + lengths.at(-1)) lengths.push(bytes.readUInt16BE(at + 4));
  expect(lengths).toEqual([8, 40_006, 40_006, 0]);
  expect(requestStart(new Map([['A', value + value]]), true)).toBeUndefined();
});
