import { cpSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { makeTree } from '../../support/files.ts';
import { serve } from '../../support/program.ts';

it('serves the example config, with its script and status page', async () => {
  const root = makeTree();
  cpSync(new URL('../../../examples', import.meta.url), root, { recursive: true });
  const { fetch } = await serve(readFileSync(`${root}/anyhttpd.conf`, 'utf8').replace('8080', '@PORT@'), root);
  expect((await fetch('/about')).text).toContain('About this site');
  expect((await fetch('/files/')).text).toContain('planets.csv');
  expect((await fetch('/cgi-bin/hello')).text).toBe('Hello, 127.0.0.1.\n');
  expect((await fetch('/status', { headers: { accept: 'text/html' } })).text).toContain('<h1>Server status');
  expect((await fetch('/status/metrics')).text).toContain('anyhttpd_scripts_started_total 1\n');
});
