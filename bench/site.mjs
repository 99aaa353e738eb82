import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync, mkdtempSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const FILE_COUNT = 5000;
const SCRIPT = `#include <unistd.h>
int main(void) {
  static const char reply[] = "Content-Type: text/plain\\r\\n\\r\\nhello\\n";
  return write(1, reply, sizeof reply - 1) < 0;
}`;

/** The folder that every server serves from, with a compiled script and a certificate. */
export function makeSite() {
  const root = mkdtempSync(join(tmpdir(), 'anyhttpd-bench-'));
  chmodSync(root, 0o755);
  mkdirSync(`${root}/www/many`, { recursive: true });
  const add = (name, size) => {
    writeFileSync(`${root}/www/${name}`, randomBytes(size));
    // Servers treat a file that has only just been written with more suspicion.
    utimesSync(`${root}/www/${name}`, 1e9, 1e9);
  };
  add('1k.html', 1024);
  add('100k.bin', 100 * 1024);
  add('1m.bin', 1024 * 1024);
  add('20m.bin', 20 * 1024 * 1024);
  for (let index = 0; index < FILE_COUNT; index += 1) add(`many/${index}.html`, 1024 + ((index * 7919) % 5121));
  execFileSync('gcc', ['-O2', '-x', 'c', '-o', `${root}/www/hello.cgi`, '-'], { input: SCRIPT });
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${root}/key.pem`];
  execFileSync('openssl', ['req', '-x509', ...key, '-subj', '/CN=localhost', '-out', `${root}/cert.pem`], {
    stdio: 'pipe',
  });
  return root;
}
