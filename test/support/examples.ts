import { readFileSync } from 'node:fs';
import { AS_TESTER, serve } from './program.ts';

/** Serves a config from examples/ on loopback, as the tester, with each key of `changes` replaced by its value. */
export function serveExample(name, changes, files) {
  const all = {
    'User www-data': AS_TESTER,
    'Port 80': 'Address 127.0.0.1 Port @PORT@',
    '/dev/stderr': '@ROOT@/errors',
    ...changes,
  };
  const text = readFileSync(new URL(`../../examples/${name}`, import.meta.url), 'utf8');
  return serve(
    Object.entries(all).reduce((config, [from, to]) => config.replaceAll(from, to), text),
    files,
  );
}
