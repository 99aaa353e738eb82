import { canonical } from './canonical.ts';
import * as is from './checks.ts';
import { DEFAULT_MOUNT, DEFAULT_POLICY, DEFAULT_SERVER, DEFAULT_SETTINGS, DEFAULT_SITE } from './defaults.ts';
import { withDistinctSuffixes } from './handlers.ts';
import {
  BYTES,
  GLOBAL,
  HANDLER_KINDS,
  MOUNT,
  POLICY,
  type RulesShape,
  SANITIZING,
  SERVER,
  type Shape,
  type Table,
  TUNING,
  VIRTUAL,
} from './keywords.ts';
import type { Config, Mount, Server, Site, Throttle } from './model.ts';
import { type Conflict, keyPairConflicts, mountConflicts, serverConflicts } from './relations.ts';
import { quote, suggest } from './report.ts';
import { checkThrottle } from './throttles.ts';

/** Checks the value at a path such as `servers[0].port`, and gives it in its usual spelling. */
type Reader<Value = unknown> = (value: unknown, path: string) => Value;

function fail(path: string, { message, hint }: is.Fault): never {
  throw new Error(`${path}: ${message}${hint ? `; ${hint}` : ''}`);
}

function sound<Value>(path: string, result: Value | is.Fault): Value {
  return result instanceof is.Fault ? fail(path, result) : result;
}

const flag: Reader = (value, path) =>
  typeof value === 'boolean' ? value : fail(path, new is.Fault('expected true or false'));
const string: Reader<string> = (value, path) =>
  typeof value === 'string' ? value : fail(path, new is.Fault('expected a string'));

function text(check: is.Check): Reader<string> {
  return (value, path) => sound(path, is.checkText(check, string(value, path)));
}

function listOf(entry: Reader): Reader<unknown[]> {
  return (value, path) =>
    Array.isArray(value)
      ? Array.from(value, (item, index) => entry(item, `${path}[${index}]`))
      : fail(path, new is.Fault('expected a list'));
}

function entriesOf(value: unknown, path: string): [string, unknown][] {
  if (typeof value !== 'object' || !value || Array.isArray(value)) fail(path, new is.Fault('expected an object'));
  return Object.entries(value).filter(([, entry]) => entry !== undefined);
}

function tableOf(key: is.Check, entry: Reader): Reader {
  return (value, path) =>
    Object.fromEntries(
      entriesOf(value, path).map(([name, item]) => [text(key)(name, path), entry(item, `${path}[${quote(name)}]`)]),
    );
}

function objectOf<Node extends object>(fields: Record<string, Reader>, required = Object.keys(fields)): Reader<Node> {
  return (value, path) => {
    const entries = entriesOf(value, path).map(([name, item]) => {
      const read = Object.hasOwn(fields, name) ? fields[name] : undefined;
      if (!read) fail(path, new is.Fault(`unknown setting ${quote(name)}`, suggest(name, Object.keys(fields))));
      return [name, read(item, `${path}.${name}`)];
    });
    const node = Object.fromEntries(entries);
    for (const name of required) if (!(name in node)) fail(path, new is.Fault(`${name} is missing`));
    return node;
  };
}

const handlerFields = objectOf(Object.fromEntries(HANDLER_KINDS.map(({ key, check }) => [key, text(check)])), []);
const handler: Reader = (value, path) => {
  const fields = handlerFields(value, path);
  return Object.keys(fields).length === 1
    ? fields
    : fail(path, new is.Fault('expected one of type, special, external'));
};

const rate: Reader = (value, path) => sound(path, is.checkInteger(BYTES, value));
const throttleFields = objectOf<Throttle>({ pattern: string, minimum: rate, maximum: rate });
const rule = ({ subject, check }: RulesShape): Reader => objectOf({ allow: flag, [subject]: text(check) });

function readerOf(shape: Shape): Reader {
  switch (shape.kind) {
    case 'flag':
    case 'mark':
      return flag;
    case 'integer':
      return (value, path) => sound(path, is.checkInteger(shape, value));
    case 'text':
      return text(shape.check);
    case 'rules':
      return listOf(rule(shape));
    case 'handlers':
      return tableOf(is.anyText, handler);
    case 'typeHandlers':
      return tableOf(is.mediaType, handler);
    case 'encodings':
      return tableOf(is.codingSuffix, text(is.token));
    case 'throttles':
      return listOf((value, path) => sound(path, checkThrottle(throttleFields(value, path))));
    default:
      return listOf(text(shape.check));
  }
}

function fieldsOf(table: Table, defaults: object): Record<string, Reader> {
  const fields = Object.entries(table).map(([name, shape]): [string, Reader] => {
    const read = readerOf(shape);
    return [name, (value, path) => (value === Reflect.get(defaults, name) ? value : read(value, path))];
  });
  return { ...Object.fromEntries(fields), sources: tableOf(is.anyText, string) };
}

function agreeing<Node>(node: Node, path: string, conflicts: Iterable<Conflict>): Node {
  for (const [field, fault] of conflicts) fail(`${path}.${field}`, fault);
  return node;
}

const mountDefaults = { ...DEFAULT_MOUNT, ...DEFAULT_POLICY, alias: '' };
const mountFields = objectOf<Mount>(fieldsOf({ ...MOUNT, ...POLICY }, mountDefaults), ['alias']);
const mount: Reader = (value, path) => {
  const node = mountFields(value, path);
  return agreeing(withDistinctSuffixes(node), path, mountConflicts(node));
};

const siteTable = fieldsOf({ ...VIRTUAL, ...SANITIZING }, DEFAULT_SITE);
const siteFields = objectOf<Site>({ ...siteTable, mounts: listOf(mount) }, ['mounts']);
const site: Reader = (value, path) => {
  const node = siteFields(value, path);
  return agreeing(node, path, keyPairConflicts(node));
};

const configFields = objectOf<Config>(
  {
    ...fieldsOf({ ...GLOBAL, ...TUNING }, DEFAULT_SETTINGS),
    version: (value, path) => (value === 1 ? 1 : fail(path, new is.Fault('this release reads only version 1'))),
    servers: listOf(objectOf<Server>({ ...fieldsOf(SERVER, DEFAULT_SERVER), sites: listOf(site) }, ['sites'])),
    typeFiles: tableOf(is.path, tableOf(is.anyText, text(is.mediaType))),
  },
  ['version', 'servers'],
);

/** Checks a `Config` that was built in code or read from JSON, as strictly as a text is, and gives its canonical form. */
export function validateConfig(value: unknown): Config {
  const config = configFields(value, 'config');
  if (config.servers.length === 0) fail('config.servers', new is.Fault('expected at least one server'));
  const taken = new Set<string>();
  for (const [index, server] of config.servers.entries()) {
    agreeing(server, `config.servers[${index}]`, serverConflicts(server, taken));
  }
  return canonical(config);
}
