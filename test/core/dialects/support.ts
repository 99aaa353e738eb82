import { expect } from 'vitest';
import { withoutSources } from '../../../core/config/canonical.ts';
import { formatDiagnostic } from '../../../core/config/diagnostics.ts';
import { printConfig } from '../../../core/config/print.ts';
import { compile } from '../../../core/dialects/compile.ts';

/** Compiles `text` as /etc/site/test.conf, started from /start, on a machine that has only `files`. */
export function compiled(text, { files = {}, ...options } = {}) {
  const machine = {
    file: '/etc/site/test.conf',
    directory: '/start',
    hostname: 'box',
    readFile: (path) => new Map(Object.entries(files)).get(path),
  };
  return compile(text, { ...machine, ...options });
}

/** The config without positions; any error fails the test. */
export function configOf(text, options) {
  const { config, diagnostics } = compiled(text, options);
  expect(diagnostics.filter(({ severity }) => severity === 'error').map(formatDiagnostic)).toEqual([]);
  return withoutSources(config);
}

export function mountsIn(text, options) {
  return configOf(text, options).servers[0].sites[0].mounts;
}

/** `line:column: message; hint` for each diagnostic of one severity. */
export function said(severity, text, options) {
  return compiled(text, options)
    .diagnostics.filter((diagnostic) => diagnostic.severity === severity)
    .map(({ line, column, message, hint }) => `${line}:${column}: ${message}${hint ? `; ${hint}` : ''}`);
}

export function expectRoundTrip(config) {
  expect(configOf(printConfig(config))).toEqual(withoutSources(config));
  expect(configOf(JSON.stringify(config))).toEqual(withoutSources(config));
}

/** A long fuzzing run takes as long as it takes. */
export const FUZZ_TIMEOUT = process.env.FUZZ_RUNS ? 0 : 60_000;
