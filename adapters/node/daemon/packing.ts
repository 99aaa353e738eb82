import type { Config } from '../../../core/config/model.ts';
import { inSlices } from '../server/slices.ts';

// A config on its way to another thread or process. As one JSON text, it would repeat the tables that its sites
// share, and take one long pause to read.

const PIECE_CHARACTERS = 64 * 1024;

/** Each piece is a JSON list of objects and lists. In those, `[n]` stands for the nth of them all; the last is the config. */
export type PackedConfig = string[];

function* pack(config: Config): Generator<void, PackedConfig> {
  const numbers = new Map<object, number>();
  const pieces: string[] = [];
  let piece = '';
  const refer = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if (!numbers.has(value)) {
      const flat = Array.isArray(value)
        ? value.map(refer)
        : Object.fromEntries(Object.entries(value).map(([key, member]) => [key, refer(member)]));
      if (piece.length > PIECE_CHARACTERS) {
        pieces.push(`${piece}]`);
        piece = '';
      }
      piece += (piece ? ',' : '[') + JSON.stringify(flat);
      numbers.set(value, numbers.size);
    }
    return [numbers.get(value)];
  };
  for (const site of config.servers.flatMap((server) => server.sites)) {
    for (const part of [...site.mounts, site]) yield void refer(part);
  }
  refer(config);
  return [...pieces, `${piece}]`];
}

function* unpack(pieces: PackedConfig): Generator<void, Config> {
  const nodes: unknown[] = [];
  for (const piece of pieces) {
    for (const node of JSON.parse(piece) as Record<string, unknown>[]) {
      for (const key in node) {
        const member = node[key];
        if (Array.isArray(member)) node[key] = nodes[member[0]];
      }
      nodes.push(node);
    }
    yield;
  }
  return nodes.at(-1) as Config;
}

export function packConfig(config: Config): Promise<PackedConfig> {
  return inSlices(pack(config));
}

export function unpackConfig(pieces: PackedConfig): Promise<Config> {
  return inSlices(unpack(pieces));
}
