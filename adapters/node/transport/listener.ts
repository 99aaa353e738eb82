import { lookup } from 'node:dns/promises';
import type { ServerSettings } from '../../../core/config/model.ts';
import { errorCode } from '../../../storage/disk-facts.ts';
import { describeError } from '../support/errors.ts';
import type { TcpTransport } from './transport.ts';

export interface Acceptor {
  readonly hasRoom: boolean;
  /** True if there is room, or an idle connection that `accept` may close. */
  canMakeRoom(): boolean;
  accept(transport: TcpTransport): void;
  /** The system had no descriptor or memory for a connection. */
  exhausted(error: Error): void;
  /** How many to accept in one turn. */
  readonly batch: number;
}

export interface Listener {
  readonly port: number;
  start(acceptor: Acceptor): void;
  /** Goes on after a lack of room. */
  resume(): void;
  close(): void;
}

export function endpointOf({ address, port }: Pick<ServerSettings, 'address' | 'port'>): string {
  return address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`;
}

/** `isIP` would cost the start five milliseconds. */
const NUMERIC = /^\d+\.\d+\.\d+\.\d+$|:/;
const CAUSES: Record<string, string> = {
  EADDRINUSE: 'the port is already in use',
  EACCES: 'permission denied; ports below 1024 need root',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'no such host name',
  EAI_AGAIN: 'the host name cannot be looked up',
};

/** Finds the numeric address for `bind`, and words its failure. */
export async function bindWith<Bound>(
  settings: ServerSettings,
  bind: (address: string) => Bound | Promise<Bound>,
): Promise<Bound> {
  try {
    const address = NUMERIC.test(settings.address) ? settings.address : (await lookup(settings.address)).address;
    try {
      return await bind(address);
    } catch (error) {
      const lacksIpv6 = ['EAFNOSUPPORT', 'EADDRNOTAVAIL'].includes(errorCode(error));
      if (address === '::' && !settings.ipv6Only && lacksIpv6) return await bind('0.0.0.0');
      throw error;
    }
  } catch (error) {
    const code = errorCode(error);
    const cause = CAUSES[code] ?? describeError(error);
    throw Object.assign(new Error(`cannot listen on ${endpointOf(settings)}: ${cause}`), { code });
  }
}
