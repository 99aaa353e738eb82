import { rmSync, utimesSync, writeFileSync } from 'node:fs';
import { measure, median, prepareLoad } from './measure.mjs';
import { startServer } from './servers.mjs';
import { makeSite } from './site.mjs';

// node bench/site-rules.mjs [ROUNDS]. What 10,000 plain rules in _redirects cost the requests that none of them matches.

const RULES = 10_000;
const ROUNDS = Number(process.argv[2] ?? 7);
const SECONDS = 2;
const LOADS = [
  { name: '1 KB', path: '/1k.html', bytes: 1024 },
  { name: '5,000 files at random', path: '/many/0.html', bytes: 3400, random: true },
];

const root = makeSite();
const rules = Array.from({ length: RULES }, (_, index) => `/many/old-${index}.html /many/${index}.html 301\n`);
writeFileSync(`${root}/www/_redirects`, rules.join(''));
utimesSync(`${root}/www/_redirects`, 1e9, 1e9);
const servers = [];
try {
  for (const control of ['', 'SiteRules netlify']) servers.push(await startServer('anyhttpd', root, { control }));
  const last = await fetch(`${servers[1].origin}/many/old-${RULES - 1}.html`, { redirect: 'manual' });
  if (last.status !== 301) throw new Error(`the last rule gave ${last.status}`);
  console.log('| Load | CPU µs without rules | With them | Throughput kept |\n|---|--:|--:|--:|');
  for (const load of LOADS) {
    const rounds = [];
    // The first round warms both up.
    while (rounds.length <= ROUNDS) {
      const round = [];
      for (const server of servers) {
        round.push((await measure(server, root, load, await prepareLoad(server, root, load), SECONDS)).cpu);
      }
      rounds.push(round);
    }
    const of = (figure) => median(rounds.slice(1).map(figure));
    const [without, withRules] = [0, 1].map((column) => of((round) => round[column]).toFixed(1));
    const kept = of(([plain, ruled]) => (100 * plain) / ruled).toFixed(0);
    console.log(`| ${load.name} | ${without} | ${withRules} | ${kept}% |`);
  }
} finally {
  await Promise.all(servers.map((server) => server.stop()));
  rmSync(root, { recursive: true });
}
