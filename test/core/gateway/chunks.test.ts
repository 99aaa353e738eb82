import { expect, it } from 'vitest';
import { ScriptChunks } from '../../../core/gateway/chunks.ts';

it.each([
  ['2\r\npa\r\n2;x=y\r\nge\r\n0\r\n\r\nstray', 'page', 'ended'],
  ['A\n0123\n56789\n0', '0123\n56789', 'ended'],
  ['2\r\npa\r\n', 'pa', 'chunks'],
  ['2\r\npage\r\n0\r\n\r\n', 'pa', 'broken'],
  ['<p>\nno chunks', '<p>\nno chunks', 'plain'],
  ['x'.repeat(300), 'x'.repeat(300), 'plain'],
])('takes the framing off, wherever the output is cut (%#)', (output, body, state) => {
  for (let cut = 0; cut <= output.length; cut += 1) {
    const chunks = new ScriptChunks();
    const parts = [output.slice(0, cut), output.slice(cut)].flatMap((piece) => chunks.take(Buffer.from(piece)));
    expect([Buffer.concat([...parts, ...chunks.finish()]).toString(), chunks.state]).toEqual([body, state]);
  }
});
