import { peerProcess, programOf } from '../system/peer-program.ts';
import { NativeSocket } from './native-socket.ts';
import type { UpstreamSocket } from './socket.ts';
import type { Upstream } from './upstream.ts';

const known = new WeakMap<Upstream, { pid: number; isPhpFpm: boolean }>();

/**
 * After its reply, a process of php-fpm waits for the end of its input before it takes another request. Ending that
 * early frees it a turn sooner. Other applications, and relays in between, take the same for the client's leaving.
 */
export function endInputForPhpFpm(application: Upstream, socket: UpstreamSocket): void {
  const pid = socket instanceof NativeSocket ? peerProcess(socket.descriptor) : 0;
  if (pid === 0) return;
  let peer = known.get(application);
  if (peer?.pid !== pid) {
    peer = { pid, isPhpFpm: programOf(pid).startsWith('php-fpm') };
    known.set(application, peer);
  }
  if (peer.isPhpFpm) socket.shutDown();
}
