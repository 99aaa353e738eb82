import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { until } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { AS_TESTER, launch } from '../../../support/program.ts';

/**
 * A site whose certificates come from `pebble`, with its Storage in state/. Each part is config text, in
 * which `@ROOT@` is the site's folder. `plain` is for the Control of the plain port, and null leaves that port out.
 */
export function automaticSite(pebble, parts = {}, files = {}) {
  const root = makeTree({ 'www/index.html': 'hello', ...files });
  const file = join(root, 'anyhttpd.conf');
  const site = {
    root,
    file,
    configure(changes = {}) {
      const {
        who = AS_TESTER,
        top = '',
        hosts = ['a.test'],
        location = '@ROOT@/www',
        storage = '@ROOT@/state',
        directory = pebble.directory,
        email = 'admin@a.test',
        plain = 'Alias / Location https://* RedirectStatus 308 KeepQuery On',
      } = { ...parts, ...changes };
      const plainServer = `Server { Address 127.0.0.1 Port ${pebble.httpPort} Virtual { AnyHost Control { ${plain} } } }`;
      const text = `${who} ${top}
        ACME { Directory ${directory} Storage ${storage} Email ${email} }
        Control { BuiltinTypes On Types { text/plain { * } } IndexNames { index.html } }
        ${plain === null ? '' : plainServer}
        Server { Address 127.0.0.1 Port ${pebble.tlsPort} AutoCertificate On
          Virtual { ${hosts.map((host) => `Host ${host}`).join(' ')}
            Control { Alias / Location ${location} }  Control { Alias /status StatusPage On }
          }
        }`;
      writeFileSync(file, text.replaceAll('@ROOT@', root));
    },
    start({ env, ...options } = {}) {
      const program = launch(['serve', file], { env: { ...pebble.env, ...env }, ...options });
      program.logged = (pattern) =>
        until(() => pattern.test(program.stderr), 30_000).catch(() => {
          throw new Error(`${pattern} is not in the log:\n${program.stderr}`);
        });
      return program;
    },
    stored(...names) {
      const storage = join(root, 'state');
      return join(storage, existsSync(storage) ? readdirSync(storage)[0] : '', ...names);
    },
    record: (host) => JSON.parse(readFileSync(site.stored('hosts', host, 'record.json'), 'utf8')),
  };
  site.configure();
  return site;
}

/** Waits until the host is served with a certificate that the authority signed. */
export function untilServed(pebble, host) {
  return until(() => pebble.visit(host).catch(() => false), 30_000);
}
