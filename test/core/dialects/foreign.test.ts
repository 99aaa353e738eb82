import { describe, expect, it } from 'vitest';
import { compiled, configOf, mountsIn, said } from './support.ts';

describe('recognising the dialect', () => {
  it.each([
    ['User a\nServer\n{\n}', 'mathopd'],
    ['User a\nServr {\nPort 80\n}', 'mathopd'],
    ['# Server {\nport=80', 'thttpd'],
    ['chroot', 'thttpd'],
    ['port = 80\nuser = a', 'thttpd'],
    ['User a\nPort 80\nDocumentRoot /www', 'boa'],
    ['VirtualHost\nCGIEnv A b=c', 'boa'],
    ['Port 80\nAlias /a /my files', 'boa'],
    ['Port 80\nThreads 2', 'hydra'],
    ['Port 80\nDeny "" *.inc', 'hydra'],
    [' {"version": 1}', 'json'],
  ])('%j is %s', (text, dialect) => expect(compiled(text).dialect).toBe(dialect));

  it("lets the file's name settle a doubt", () => {
    expect(compiled('Port 80', { file: '/etc/hydra/hydra.conf' }).dialect).toBe('hydra');
    expect(compiled('# all defaults', { file: 'thttpd.conf' }).dialect).toBe('thttpd');
  });
});

describe('thttpd', () => {
  const withFlags = (flags, files) => ({ dialect: 'thttpd', flags: flags.split(' '), files });

  it('applies flags and config files from left to right', () => {
    const files = { '/start/conf': 'port=2 user=file' };
    const config = configOf('', withFlags('-p 1 -u flag -C conf -p 3', files));
    expect([config.servers[0].port, config.user]).toEqual([3, 'file']);
  });

  it.each([
    ['-r', undefined],
    ['-r -s', true],
    ['-s -r', undefined],
    ['-nos -nor', true],
    ['-nor -nos', undefined],
  ])('after %s, link checking is %s', (flags, checked) => {
    expect(mountsIn('', withFlags(flags))[1].checkLinks).toBe(checked);
  });

  it.each(['symlink', 'symlinks', 'symlinkcheck'])('knows %s and its opposite', (name) => {
    expect(mountsIn(`chroot ${name}`)[1].checkLinks).toBe(true);
    expect(mountsIn(`no${name}`)[1].checkLinks).toBeUndefined();
  });

  it('resolves the log before dir and the pid file after', () => {
    expect(configOf('dir=www logfile=log pidfile=pid')).toMatchObject({ log: '/start/log', pidFile: '/start/www/pid' });
  });

  it('logs to syslog without a date, to standard output, or not at all', () => {
    expect(configOf('port=80')).toMatchObject({
      log: 'syslog:thttpd',
      logTemplate: expect.not.stringContaining('Time'),
    });
    expect(configOf('logfile=-').log).toBe('/dev/stdout');
    expect(configOf('logfile=/dev/null').log).toBeUndefined();
  });

  it('takes the local referers from localpat, the bound host or the machine', () => {
    const local = (text) => mountsIn(`urlpat=**.jpg ${text}`)[1].localReferers;
    expect(['localpat=*.a host=b', 'host=b', 'host=0.0.0.0', 'vhost'].map(local)).toEqual([
      '*.a',
      'b',
      'box',
      undefined,
    ]);
  });

  it('allows root only when the config names it', () => {
    expect([configOf('user=root').allowRoot, configOf('port=80').allowRoot]).toEqual([true, undefined]);
  });

  it('takes a star in its folder literally', () => {
    expect(mountsIn('dir=/a*b')[1]).toMatchObject({ locations: ['/a*b'], literalPaths: true });
  });

  it('warns that quotes are literal', () => {
    expect(said('warning', 'dir="/www"')).toEqual([expect.stringContaining('1:5: thttpd has no quoting')]);
  });

  it('skips bad throttle lines, and says why', () => {
    const options = { files: { '/t': 'a 10\nb\nc fast\nd 1\u20132\n' } };
    expect(configOf('throttles=/t', options).throttles).toEqual([{ pattern: 'a', minimum: 0, maximum: 10 }]);
    expect(said('warning', 'throttles=/t', options).join('\n')).toMatch(/^2:1: .*\n3:3: .*\n4:4: .*en dash/);
  });

  it.each([
    ['prot=80', '1:1: unknown option "prot"; did you mean port?'],
    ['port = 80', 'without spaces'],
    ['port=http', '1:6: expected a whole number'],
    ['vhost=yes', 'takes no value'],
    ['dir=', 'empty'],
    ['certificate=/c', 'needs its key'],
    ['vhost dir=/a*', 'virtual hosts cannot lie under'],
    ['dir=/a\u00a0chroot', '1:7: typographic character U+00A0'],
  ])('refuses %j', (text, message) => expect(said('error', text)).toEqual([expect.stringContaining(message)]));

  it.each([
    ['-D -x', '1:4: unknown flag "-x"'],
    ['stray', 'unknown flag'],
    ['-p', '-p needs a value'],
    ['\u2013D', 'en dash'],
  ])('refuses the flags %s', (flags, message) => expect(said('error', '', withFlags(flags))[0]).toContain(message));
});

describe('Boa', () => {
  const boa = { dialect: 'boa' };
  const root = (text, options) => mountsIn(`DocumentRoot /www\n${text}`, { ...boa, ...options }).at(-1);

  it("reads 0.94.13's stream of words and its escapes", () => {
    const config = configOf('Port\n81 User "a\\101" UseLocaltime Group b', boa);
    expect(config).toMatchObject({ user: 'aA', group: 'b', servers: [{ port: 81 }] });
    expect(config.logGmt).toBeUndefined();
  });

  it("reads 0.94.14's values that run to the end of the line", () => {
    expect(mountsIn('Redirect /a http://b/#c\nDocumentRoot /my  www # note', boa)).toMatchObject([
      { redirectTo: 'http://b/#c' },
      { locations: ['/my  www'] },
    ]);
  });

  it('lets AddType, and then the first definition, win', () => {
    const files = { '/a': 'x/first one\nx/second one two', '/b': 'x/third two three' };
    const text = 'MimeTypes /a\nMimeTypes /b\nAddType x/added user\nAddType x/late user';
    expect(configOf(text, { ...boa, files }).typeFiles).toEqual({ '/a': { one: 'x/first', two: 'x/second' } });
    expect(root(text, { files }).handlers).toEqual({
      '.user': { type: 'x/added' },
      '.three': { type: 'x/third' },
      '*': { type: 'text/plain' },
    });
  });

  it('names a pasted character in mime.types and keeps the other lines', () => {
    const options = { ...boa, files: { '/m': 'a/b\u00a0c\nd/e f' } };
    expect(said('warning', 'DocumentRoot /w\nMimeTypes /m', options)).toEqual([
      expect.stringMatching(/^1:4: .*no-break/),
    ]);
    expect(configOf('MimeTypes /m', options).typeFiles).toEqual({ '/m': { f: 'd/e' } });
  });

  it('keeps connections alive unless KeepAliveMax is 0', () => {
    expect([configOf('Port 1').keepAlive, configOf('KeepAliveMax 0').keepAlive]).toEqual([undefined, false]);
  });

  it('opens logs and types from outside the chroot, and serves from inside', () => {
    const options = { ...boa, chroot: '/jail', serverRoot: '/boa', files: { '/jail/boa/types': '' } };
    const config = configOf('DocumentRoot www\nAccessLog ../../log\nMimeTypes types', options);
    expect(config).toMatchObject({ rootDirectory: '/jail', log: '/jail/log', typeFiles: { '/jail/boa/types': {} } });
    expect(config.servers[0].sites[0].mounts[0].locations).toEqual(['/boa/www']);
  });

  it('ignores a bad number with a warning, as Boa does', () => {
    expect(said('warning', 'DocumentRoot /w\nSinglePostLimit 10M', boa)).toEqual([expect.stringContaining('2:17')]);
    expect(root('SinglePostLimit 10M').maxBodySize).toBe(1024 * 1024);
  });

  it('maps the limits on scripts', () => {
    expect(root('CGINice 5\nCGIRlimitCpu 6\nCGIRlimitData 7\nSinglePostLimit 0')).toMatchObject({
      scriptNice: 5,
      scriptCpuLimit: 6,
      scriptDataLimit: 7,
      maxBodySize: Number.MAX_SAFE_INTEGER,
    });
  });

  it.each([
    ['DocumentRot /a', '1:1: unknown directive "DocumentRot"; did you mean DocumentRoot?'],
    ['Auth / /etc/passwords', 'Auth is a vendor'],
    ['Port eighty', 'expected a whole number'],
    ['Port 80 81', '1:9: Port takes 1 argument'],
    ['Alias /a\nPort 80', 'Alias takes 2 arguments'],
    ['Alias a /b', 'starts with /'],
    ['Alias "" /a /b', "is Hydra's"],
    ['Threads 2', "is Hydra's"],
    ['VHostRoot /a\nDocumentRoot /b', 'cannot be used with'],
    ['User "a', 'never closed'],
    ['Redirect /a "http://b\\r\\nX: y"', 'control character'],
    ['ServerName \u201ca\u201d', '1:12: typographic character U+201C'],
  ])('refuses %j', (text, message) => expect(said('error', text, boa)).toEqual([expect.stringContaining(message)]));
});

describe('Hydra', () => {
  const TLS = 'SSLCertificate c\nSSLKey k\nSSLCAList a\n';

  it.each([
    [0, [[undefined, undefined]]],
    [1, [[443, '/etc/site/c']]],
    [
      2,
      [
        [undefined, undefined],
        [443, '/etc/site/c'],
      ],
    ],
  ])('opens the ports for SSL %i', (mode, servers) => {
    expect(configOf(`${TLS}SSL ${mode}`).servers.map((server) => [server.port, server.certificate])).toEqual(servers);
  });

  it('maps the client check, sessions, caches and threads', () => {
    const text = `${TLS}SSL 1\nSSLVerifyClient 3\nSSLSessionCache 0\nSSLSessionTimeout 9\nMaxSSLConnections 8
      Threads 200\nMaxFilesCache 0\nMaxFileSizeCache 7`;
    expect(configOf(text)).toMatchObject({
      numProcesses: 64,
      numTlsConnections: 8,
      cacheFiles: 0,
      cacheFileSize: 7,
      servers: [{ verifyClient: 'ask', sessionResumption: false, sessionTimeout: 9 }],
    });
  });

  it('applies a rule that names no host to every host, in the order written', () => {
    const { sites } = configOf('DocumentRoot /a\nVirtualHost b * /b ""\nAllow b *1\nDeny *2\nDeny "" *3').servers[0];
    expect(sites.map((site) => site.mounts[0].fileAccess.map((rule) => rule.glob))).toEqual([
      ['*2', '*3'],
      ['*1', '*2'],
    ]);
  });

  it('takes 10,000 hosts', () => {
    const hosts = Array.from({ length: 10_000 }, (_, n) => `VirtualHost h${n} * /${n} ""\nAlias h${n} /a /b`);
    expect(compiled(hosts.join('\n')).config.servers[0].sites).toHaveLength(10_001);
  });

  it.each([
    ['VirtualHost shop * /a ""\nDeny shpo *', 'no VirtualHost is named "shpo"; did you mean shop?'],
    ['VirtualHost shop here /a ""', 'expected an IP address'],
    ['VirtualHost shop *', 'takes 4 arguments'],
    ['SSL 1', 'needs SSLCertificate and SSLKey'],
    ['SSL on', 'expected a whole number'],
    ['SSL 1\nSSLCertificate c\nSSLKey k\nSSLVerifyClient 2', 'needs an SSLCAList'],
    [`${TLS}SSL 2\nPort 443`, 'differs from Port'],
  ])('refuses %j', (text, message) => expect(said('error', text)).toEqual([expect.stringContaining(message)]));
});
