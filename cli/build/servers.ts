import { type Command, InvalidArgumentError } from 'commander';
import { refuseClientCertificates } from '../../adapters/edge/content.ts';
import { isPrivateHost } from '../../adapters/edge/private-hosts.ts';
import { DEFAULT_SERVER } from '../../core/config/defaults.ts';
import type { Config, Server } from '../../core/config/model.ts';
import { usesTls } from '../../core/config/relations.ts';
import { normalAddress } from '../../core/text/addresses.ts';
import type { ServerChoice } from '../../storage/server-choice.ts';

export interface ServerFlags {
  server?: string;
  address?: string;
}

function parseAddress(text: string): string {
  const address = normalAddress(text);
  if (!address) throw new InvalidArgumentError('Give an IPv4 or IPv6 address.');
  return address;
}

export function withServerFlags(parser: Command): Command {
  return parser
    .option('--server <number>', "which Server answers, from 1 (default: by the request's scheme)")
    .option('--address <address>', "stands for the local address (default: the Server's own)", parseAddress);
}

function byScheme(servers: Server[]): ServerChoice {
  const server = servers.findIndex(usesTls);
  if (server < 0) return { server: 0 };
  // A plain Server that only the owner's network can reach must not become public beside a public one.
  const isExposed = (plain: Server): boolean =>
    isPrivateHost(plain.address ?? '') && !isPrivateHost(servers[server]?.address ?? '');
  const candidates = servers.filter((each) => !usesTls(each) && !isExposed(each));
  const plain = candidates.find(({ port = DEFAULT_SERVER.port }) => port === 80) ?? candidates[0];
  return plain ? { server, plainServer: servers.indexOf(plain) } : { server };
}

export function serversOf({ servers }: Config, { server, plainServer = server }: ServerChoice): Server[] {
  return servers.filter((_, index) => index === server || index === plainServer);
}

/** `say` hears which were taken, where there was a choice. */
export function chooseServers(config: Config, flags: ServerFlags, say: (line: string) => void): ServerChoice {
  const { servers } = config;
  const choice = flags.server === undefined ? byScheme(servers) : { server: Number(flags.server) - 1 };
  if (!servers[choice.server]) throw new Error(`--server ${flags.server}: give a number from 1 to ${servers.length}`);
  for (const server of serversOf(config, choice)) refuseClientCertificates(server);
  const describe = (index: number): string => {
    const { port = DEFAULT_SERVER.port, sources } = servers[index] as Server;
    return `Server ${index + 1} of ${servers.length} (port ${port}, ${sources?.block ?? 'no line'})`;
  };
  const { server, plainServer } = choice as ServerChoice;
  const plain = plainServer === undefined ? '' : ` for HTTPS, and ${describe(plainServer)} for HTTP`;
  if (servers.length > 1) say(`Took ${describe(server)}${plain}; --server chooses another.`);
  return { ...choice, ...(flags.address && { address: flags.address }) };
}
