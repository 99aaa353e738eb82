const SMALL = { path: '/1k.html', bytes: 1024 };
const FIRST_ROW = { label: 'anyhttpd, plain', name: 'anyhttpd' };
const TLS = { tls: true };
const STREAMS = ['-c16', '-m8'];
const portable = (options) => ({
  label: 'anyhttpd, portable',
  name: 'anyhttpd',
  options: { ...options, portable: true },
});

/** `peers` are set against `subject`, which is anyhttpd unless it is named. */
export const LOADS = [
  {
    key: 'small',
    name: '1 KB, keep-alive',
    ...SMALL,
    peers: ['nginx', 'lighttpd', 'h2o', portable(), 'sirv', 'http-server'],
  },
  { key: 'log', name: '1 KB, with an access log', ...SMALL, options: { log: true }, peers: ['nginx'] },
  {
    key: 'many',
    name: '5,000 files at random',
    path: '/many/0.html',
    bytes: 3400,
    random: true,
    peers: ['nginx', 'lighttpd'],
  },
  { key: '304', name: '304', ...SMALL, bytes: 100, conditional: true, peers: ['nginx', 'lighttpd'] },
  {
    key: 'close',
    name: '1 KB, a connection each',
    ...SMALL,
    headers: { Connection: 'close' },
    peers: ['nginx', { label: 'nginx, deferred accept', name: 'nginx', options: { deferred: true } }, 'lighttpd'],
  },
  { key: '100k', name: '100 KB', path: '/100k.bin', bytes: 100 * 1024, peers: ['nginx', 'lighttpd'] },
  {
    key: '20m',
    name: '20 MB',
    path: '/20m.bin',
    bytes: 20 * 1024 * 1024,
    connections: 8,
    peers: ['nginx', 'lighttpd'],
  },
  { key: 'tls', name: '1 KB over TLS', ...SMALL, options: TLS, peers: ['nginx', 'h2o', portable(TLS)] },
  {
    key: 'h2',
    name: '1 KB over HTTP/2',
    ...SMALL,
    options: TLS,
    h2load: STREAMS,
    peers: ['nginx', 'h2o', portable(TLS)],
  },
  {
    key: 'h2-1m',
    name: '1 MB over HTTP/2',
    path: '/1m.bin',
    bytes: 1024 * 1024,
    options: TLS,
    h2load: ['-c4', '-m2'],
    peers: ['nginx', 'h2o'],
  },
  {
    key: 'handshakes',
    name: 'Full TLS 1.3 handshakes',
    ...SMALL,
    options: TLS,
    h2load: ['--h1', '-c16', '-H', 'Connection: close'],
    requests: 1600,
    peers: ['nginx', 'h2o'],
  },
  // With two cores, the second process shares one with the load, so this shows what it costs rather than what it adds.
  {
    key: 'processes',
    name: '1 KB, two processes',
    ...SMALL,
    options: { processes: 2, cores: '0,1' },
    peers: [FIRST_ROW],
  },
  // The script's own time counts here, so this one is compared by requests a second.
  {
    key: 'cgi',
    name: 'compiled CGI',
    path: '/hello.cgi',
    body: 'hello\n',
    bytes: 6,
    connections: 8,
    byRate: true,
    peers: ['lighttpd'],
  },
  { key: 'hosts', name: '10,000 hosts', ...SMALL, options: { hosts: 10_000 }, peers: [FIRST_ROW] },
  { key: 'aliases', name: '10,000 aliases', ...SMALL, options: { aliases: 10_000 }, peers: [FIRST_ROW] },
  { key: 'thttpd', name: 'the thttpd dialect', ...SMALL, subject: 'anyhttpd thttpd', peers: [FIRST_ROW] },
];
