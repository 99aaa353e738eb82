import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

/** Writes NAME.pem and NAME.key into `folder`, signed by the pair called `issuer` or else by itself. */
export function makeCertificate(folder, name, { host = name, issuer, type = 'ec' } = {}) {
  const pair = (named) => [join(folder, `${named}.pem`), join(folder, `${named}.key`)];
  const [certificate, key] = pair(name);
  const signing = issuer ? ['-CA', pair(issuer)[0], '-CAkey', pair(issuer)[1]] : [];
  const subject = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=DNS:${host}`];
  const newKey = type === 'ec' ? ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'] : ['rsa:2048'];
  const kind = ['-x509', '-newkey', ...newKey, '-nodes', '-days', '2'];
  execFileSync('openssl', ['req', ...kind, ...subject, ...signing, '-out', certificate, '-keyout', key], {
    stdio: 'pipe',
  });
  return { certificate, key };
}
