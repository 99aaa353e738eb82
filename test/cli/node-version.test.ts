import { expect, it } from 'vitest';
import { checkNodeVersion } from '../../cli/node-version.ts';

it.each(['18.20.8', '20.18.3', '21.7.3', '22.2.0'])('refuses Node %s', (version) => {
  expect(() => checkNodeVersion(version)).toThrow(`this is Node ${version}, and anyhttpd needs 20.19`);
});

it.each(['20.19.0', '22.3.0', '23.0.0', '24.0.0'])('accepts Node %s', (version) => {
  expect(() => checkNodeVersion(version)).not.toThrow();
});
