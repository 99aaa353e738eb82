import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:tls';
import { promisify } from 'node:util';
import { makeCertificate } from './certificates.ts';
import { makeTree } from './files.ts';
import { PATHS, site } from './site.ts';

/** `PATHS`, and the path of a Node whose OpenSSL cannot be called. */
export const TLS_PATHS = [...PATHS, ['system calls and node:tls', { ...process.env, ANYHTTPD_PORTABLE: 'tls' }]];

/** `site` over TLS, with certificates for localhost and other.localhost. `@CA@` names a third, for clients. */
export async function secureSite(env, { server = '', keyTypes = [], ...parts } = {}, files = {}, options = {}) {
  const keys = makeTree();
  const main = makeCertificate(keys, 'localhost', { type: keyTypes[0] });
  const other = makeCertificate(keys, 'other.localhost', { type: keyTypes[1] });
  const authority = server.includes('@CA@') ? makeCertificate(keys, 'authority').certificate : '';
  const virtual = `Virtual { Host other.localhost Certificate ${other.certificate} CertificateKey ${other.key}
    Control { Alias / Location @ROOT@/www } }`;
  const pair = `Certificate ${main.certificate} CertificateKey ${main.key}`;
  const config = { ...parts, server: `${pair} ${server.replace('@CA@', authority)} ${virtual}` };
  const running = await site(config, files, { env, ...options });
  const curl = async (path, flags = [], host = 'localhost') => {
    const where = ['--noproxy', '*', '--resolve', `${host}:${running.port}:127.0.0.1`];
    const words = [
      '-sS',
      '--cacert',
      `${keys}/${host}.pem`,
      ...flags,
      ...where,
      `https://${host}:${running.port}${path}`,
    ];
    return (await promisify(execFile)('curl', words, { encoding: 'latin1', maxBuffer: 1e7 })).stdout;
  };
  const dial = async (settings) => {
    const socket = connect({ host: '127.0.0.1', port: running.port, rejectUnauthorized: false, ...settings });
    await once(socket, 'secureConnect');
    return socket.on('error', () => {});
  };
  return Object.assign(running, { keys, curl, dial });
}
