import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { withoutSources } from '../../core/config/canonical.ts';
import type { Config, Server } from '../../core/config/model.ts';

export type Target = 'workers' | 'lambda';

/** What the platform's folder is made from. */
export interface Deployment {
  /** With every server, since the password files of one are kept secret by all. */
  config: Config;
  /** The one that answers. */
  server: Server;
  /** The bucket that `sync` fills. A Lambda's may be left for the deploy to name. */
  bucket: string | undefined;
  /** Empty, or ending in a slash. */
  prefix: string;
  root: string;
  address: string;
  /** The buckets that the config's own `s3://` paths name, each with the keys at or below which they lie. */
  otherBuckets: Map<string, Set<string>>;
}

export interface OutputFile {
  name: string;
  text: string;
  /** Starts a comment, in a file that people are meant to edit. */
  comment?: '#' | '//';
}

/** The prebuilt runtime, and the licences of the libraries in it. */
export function runtimeFiles(target: Target, name: string): OutputFile[] {
  const read = (path: string): string => readFileSync(new URL(path, import.meta.url), 'utf8');
  return [
    { name, text: read(`./edge/${target}.js`) },
    { name: join(dirname(name), 'anyhttpd-licenses.txt'), text: read('./THIRD-PARTY.txt') },
  ];
}

/** A script's environment may hold secrets, and the edge has no use for it. */
function withoutEnvironment(name: string, value: unknown): unknown {
  return name === 'putEnv' && Array.isArray(value) ? undefined : value;
}

export function siteModule({ config, server, root, address }: Deployment, more: object): string {
  const site = { ...more, root, address, server: config.servers.indexOf(server), config: withoutSources(config) };
  const json = JSON.stringify(site, withoutEnvironment);
  return `// Written anew by each "anyhttpd build".\nexport default JSON.parse(${JSON.stringify(json)});\n`;
}

function stamped(text: string, comment: string): string {
  const stamp = createHash('sha256').update(text).digest('hex').slice(0, 12);
  return `${comment} Written by "anyhttpd build", which leaves this file alone once you edit it. ${stamp}\n${text}`;
}

/** Returns the files that had been edited; their new forms lie beside them. */
export function writeFolder(folder: string, files: OutputFile[]): string[] {
  const kept: string[] = [];
  for (const { name, text, comment } of files) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    const present = comment && existsSync(path) ? readFileSync(path, 'utf8') : undefined;
    const edited = comment && present !== undefined && present !== stamped(present.replace(/^.*\n/, ''), comment);
    if (edited) kept.push(path);
    writeFileSync(edited ? `${path}.new` : path, comment ? stamped(text, comment) : text);
  }
  return kept;
}
