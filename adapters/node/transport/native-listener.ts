import type { ServerSettings } from '../../../core/config/model.ts';
import { checked, systemError } from '../system/foreign.ts';
import { calls, fixedBuffer, O_CLOEXEC, O_NONBLOCK } from '../system/linux.ts';
import { READABLE, Watched } from '../system/poller.ts';
import { type Acceptor, bindWith, type Listener } from './listener.ts';
import { localNameOf, NativeTransport } from './native-transport.ts';
import { ADDRESS_BYTES, addressIn, encodeAddress, IPV6, portIn } from './socket-address.ts';

const STREAM = 1;
const OPTIONS = {
  reuseAddress: [1, 2],
  sendBuffer: [1, 7],
  receiveBuffer: [1, 8],
  noDelay: [6, 1],
  deferAccept: [6, 9],
  ipv6Only: [41, 26],
} as const;
/** ENOMEM, ENFILE, EMFILE and ENOBUFS. Any other failure concerns one client only. */
const EXHAUSTED = [12, 23, 24, 105];

const PEER = fixedBuffer(ADDRESS_BYTES + 4);

function setOption(descriptor: number, name: keyof typeof OPTIONS, value: number | boolean): number {
  const [level, option] = OPTIONS[name];
  return calls.setsockopt(descriptor, level, option, Int32Array.of(Number(value)), 4);
}

/** A listening descriptor. Accepted sockets inherit its options. */
export function bindDescriptor(settings: ServerSettings): Promise<number> {
  return bindWith(settings, (address) => {
    const encoded = encodeAddress(address, settings.port);
    const family = encoded.readUInt16LE();
    const descriptor = checked('socket', calls.socket(family, STREAM | O_NONBLOCK | O_CLOEXEC, 0));
    const set = (name: keyof typeof OPTIONS, value: number | boolean): void =>
      void checked(name, setOption(descriptor, name, value));
    try {
      set('reuseAddress', true);
      set('noDelay', settings.noDelay);
      // The kernel holds a client back until it speaks, or for a second. That saves a turn for each connection.
      set('deferAccept', 1);
      if (family === IPV6) set('ipv6Only', settings.ipv6Only);
      if (settings.sendBuffer) set('sendBuffer', settings.sendBuffer);
      if (settings.receiveBuffer) set('receiveBuffer', settings.receiveBuffer);
      checked('bind', calls.bind(descriptor, encoded, encoded.length));
      checked('listen', calls.listen(descriptor, settings.backlog));
      return descriptor;
    } catch (error) {
      calls.close(descriptor);
      throw error;
    }
  });
}

class NativeListener extends Watched implements Listener {
  readonly port: number;
  /** Empty when it listens on every address. */
  readonly #address: string;
  #acceptor: Acceptor | undefined = undefined;

  constructor(descriptor: number) {
    super(descriptor);
    const name = localNameOf(descriptor);
    this.port = portIn(name);
    this.#address = ['0.0.0.0', '::'].includes(addressIn(name)) ? '' : addressIn(name);
  }

  start(acceptor: Acceptor): void {
    this.#acceptor = acceptor;
    this.resume();
  }

  resume(): void {
    if (this.#acceptor) this.watch(READABLE);
  }

  close(): void {
    this.unwatch();
    this.closeDescriptor();
  }

  ready(): void {
    const acceptor = this.#acceptor;
    if (!acceptor) return;
    // Room is made only for a client that is known to be waiting, which is the first.
    if (!acceptor.canMakeRoom()) this.watch(0);
    else for (let count = 1; this.#acceptOne(acceptor) && count < acceptor.batch && acceptor.hasRoom; count += 1);
  }

  #acceptOne(acceptor: Acceptor): boolean {
    const { buffer, address } = PEER;
    buffer[ADDRESS_BYTES] = ADDRESS_BYTES;
    const descriptor = calls.accept4(this.descriptor, address, address + ADDRESS_BYTES, O_NONBLOCK | O_CLOEXEC);
    if (descriptor >= 0) {
      acceptor.accept(new NativeTransport(descriptor, addressIn(buffer), portIn(buffer), this.#address, this.port));
      return true;
    }
    const error = calls.errno();
    if (EXHAUSTED.includes(error)) {
      this.watch(0);
      acceptor.exhausted(systemError('accept', error));
    }
    return false;
  }
}

/** `inherited` is a descriptor that another process has bound. systemd leaves Nagle's algorithm on. */
export async function listenNatively(settings: ServerSettings, inherited: number | undefined): Promise<Listener> {
  if (inherited !== undefined) setOption(inherited, 'noDelay', settings.noDelay);
  return new NativeListener(inherited ?? (await bindDescriptor(settings)));
}
