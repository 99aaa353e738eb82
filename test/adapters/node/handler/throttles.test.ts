import { expect, it } from 'vitest';
import { Throttles } from '../../../../core/limits/throttles.ts';
import { open, sleep, until } from '../../../support/client.ts';
import { head, site, textScript } from '../../../support/site.ts';

/** Lets each sender go on as soon as it may, on a made-up clock, and gives what each has sent after the first moment. */
function simulate(senders, milliseconds) {
  const states = senders.map((sender) => ({ sender, due: 0, piece: 0, sent: 0 }));
  for (;;) {
    const next = states.reduce((first, state) => (state.due < first.due ? state : first));
    if (next.due > milliseconds) return states.map(({ sent }) => sent);
    if (next.due > 0) next.sent += next.piece;
    next.sender.count(next.piece, next.due);
    next.piece = next.sender.pieceSize;
    next.due += next.sender.book(next.piece, next.due);
  }
}

const rule = (maximum, minimum = 0) => ({ pattern: '**', minimum, maximum });

it.each([
  [1000, 1],
  [50_000, 7],
  [50_000_000, 40],
])('shares %i bytes a second fairly between %i senders', (rate, count) => {
  const throttles = new Throttles([rule(rate)], 1);
  const sent = simulate(
    Array.from({ length: count }, () => throttles.admit([0], false, 0)),
    10_000,
  );
  for (const bytes of sent) expect(bytes / ((rate * 10) / count)).toBeCloseTo(1, 1);
  expect(throttles.use(10_000)[0].rate / rate).toBeGreaterThan(0.8);
  expect(throttles.use(100_000)[0]).toMatchObject({ rate: expect.closeTo(0, -1), senders: count });
});

it('holds a sender to its tightest rule, leaves the rest to others, and divides between processes', () => {
  const throttles = new Throttles([rule(200_000), rule(20_000)], 2);
  const [narrow, wide] = simulate([throttles.admit([0, 1], false, 0), throttles.admit([0], false, 0)], 10_000);
  expect(narrow / 100_000).toBeCloseTo(1, 0);
  expect((narrow + wide) / 1_000_000).toBeCloseTo(1, 1);
});

it('turns scripts away at the rate, files at twice the rate, and anyone below the minimum share', () => {
  const throttles = new Throttles([rule(1000), rule(1000, 500)], 1);
  const admitted = (index, isScript, now) => typeof throttles.admit([index], isScript, now) !== 'string';
  const script = throttles.admit([0], true, 0);
  script.count(7000, 0);
  expect([admitted(0, true, 0), admitted(0, false, 0)]).toEqual([false, true]);
  script.count(7000, 0);
  expect([admitted(0, false, 0), admitted(0, true, 10_000)]).toEqual([false, true]);
  expect([admitted(1, false, 0), admitted(1, false, 0), admitted(1, false, 0)]).toEqual([true, true, false]);
});

it('keeps real downloads within 10% of the rate over ten seconds', async () => {
  const files = { 'www/film.mpg': Buffer.alloc(5_000_000), 'www/loud.cgi': textScript('head -c 100000 /dev/zero') };
  const server = await site({ top: 'Throttles { **.mpg 100000-300000  **.cgi 1000 }' }, files);
  const sockets = await Promise.all([1, 2, 3].map(() => open(server.port)));
  for (const [index, socket] of sockets.entries()) socket.resume().write('\r\n'.repeat(index) + head('GET /film.mpg'));
  const started = performance.now();
  await sleep(10_000);
  const seconds = (performance.now() - started) / 1000;
  for (const { bytesRead } of sockets) expect(Math.abs(bytesRead / seconds / 100_000 - 1)).toBeLessThan(0.1);
  expect((await server.fetch('/film.mpg', { headers: { Range: 'bytes=0-0' } })).status).toBe(503);
  for (const socket of sockets) socket.destroy();
  await until(async () => (await server.fetch('/film.mpg', { headers: { Range: 'bytes=0-0' } })).status === 206);
  expect([(await server.fetch('/loud.cgi')).status, (await server.fetch('/loud.cgi')).status]).toEqual([200, 503]);
});
