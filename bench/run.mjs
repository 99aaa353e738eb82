import { rmSync } from 'node:fs';
import { availableParallelism, cpus, release } from 'node:os';
import { parseArgs } from 'node:util';
import { LOADS } from './loads.mjs';
import { measure, median, prepareLoad } from './measure.mjs';
import { measureReloads } from './reload.mjs';
import { measureScale } from './scale.mjs';
import { startServer } from './servers.mjs';
import { makeSite } from './site.mjs';

// npm run bench -- [--rounds N] [--seconds N] [--peers a,b] [KEY...]. The keys are in loads.mjs, and `scale`.

/** V8 compiles code for speed only once it has run for a while. */
const WARM_UP_SECONDS = { node: 8, other: 1 };

const { values, positionals } = parseArgs({
  options: {
    rounds: { type: 'string', default: '11' },
    seconds: { type: 'string', default: '1' },
    peers: { type: 'string' },
  },
  allowPositionals: true,
});
const plan = { rounds: Number(values.rounds), seconds: Number(values.seconds) };
const isChosen = (key) => positionals.length === 0 || positionals.includes(key);
const isChosenPeer = (peer) => values.peers?.split(',').includes(peer.label ?? peer) ?? true;
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);

/** The median, and the middle half of the rounds. */
function describeRatios(ratios) {
  const sorted = ratios.toSorted((left, right) => left - right);
  const [low, high] = [sorted[sorted.length >> 2], sorted.at(-1 - (sorted.length >> 2))];
  return `${median(ratios).toFixed(2)}× (${low.toFixed(2)}–${high.toFixed(2)})`;
}

/** Rounds are interleaved, so that a slow spell of the machine falls on every server alike. */
async function compare(root, load) {
  const entrants = [load.subject ?? 'anyhttpd', ...load.peers.filter(isChosenPeer)].map((peer) =>
    typeof peer === 'string' ? { name: peer, label: peer, options: load.options } : { ...peer },
  );
  try {
    for (const entrant of entrants) {
      entrant.server = await startServer(entrant.name, root, entrant.options);
      entrant.headers = await prepareLoad(entrant.server, root, load);
      entrant.rounds = [];
      const kind = ['nginx', 'lighttpd', 'h2o'].includes(entrant.name) ? 'other' : 'node';
      await measure(entrant.server, root, load, entrant.headers, WARM_UP_SECONDS[kind]);
    }
    for (let round = 0; round < plan.rounds; round += 1) {
      for (const { server, headers, rounds } of entrants)
        rounds.push(await measure(server, root, load, headers, plan.seconds));
    }
  } finally {
    for (const { server } of entrants) await server?.stop();
  }
  const [ours] = entrants;
  for (const { label, rounds } of entrants) {
    const figure = (name, digits) => median(rounds.map((round) => round[name])).toFixed(digits);
    const ratios = rounds.map((theirs, index) =>
      load.byRate ? ours.rounds[index].rate / theirs.rate : theirs.cpu / ours.rounds[index].cpu,
    );
    const isOurs = rounds === ours.rounds;
    row(
      isOurs ? load.name : '',
      label,
      figure('rate', 0),
      figure('cpu', 1),
      load.h2load ? '' : figure('p99', 2),
      figure('megabytes', 0),
      isOurs ? '' : describeRatios(ratios),
    );
  }
}

if (process.platform !== 'linux' || availableParallelism() < 2)
  throw new Error('the benchmark needs Linux and two cores');
const root = makeSite();
try {
  console.log(
    `${cpus()[0].model}, Linux ${release()}, Node ${process.version}; ${plan.rounds} rounds of ${plan.seconds} s\n`,
  );
  row('Load', 'Server', 'Requests/s', 'CPU µs', 'p99 ms', 'MB', 'anyhttpd against it');
  console.log('|---|---|--:|--:|--:|--:|--:|');
  for (const load of LOADS.filter(({ key }) => isChosen(key))) await compare(root, load);
  if (isChosen('scale')) {
    console.log('\n| Measure | Result |\n|---|---|');
    // Reloads go first: collecting the scale rows' 10,000 TLS sockets stops this process, which would count as a pause.
    for (const measureRows of [measureReloads, measureScale])
      for (const cells of await measureRows(root)) row(...cells);
  }
} finally {
  rmSync(root, { recursive: true });
}
