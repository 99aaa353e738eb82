import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Config } from '../../core/config/model.ts';

export type Target = 'workers' | 'lambda';

/** What the platform's folder is made from. */
export interface Deployment {
  /** With the one server that answers. */
  config: Config;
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

/** A script's environment may hold secrets, and positions name local files. The edge has use for neither. */
const STAYS_AT_HOME = ['sources', 'putEnv', 'exports'];

function slim<Node extends object>(node: Node): Node {
  return Object.fromEntries(Object.entries(node).filter(([name]) => !STAYS_AT_HOME.includes(name))) as Node;
}

export function siteModule({ config, root, address }: Deployment, more: object): string {
  const servers = config.servers.map((server) => ({
    ...slim(server),
    sites: server.sites.map((site) => ({ ...slim(site), mounts: site.mounts.map(slim) })),
  }));
  const json = JSON.stringify({ ...more, root, address, config: { ...slim(config), servers } });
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
