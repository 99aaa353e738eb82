import { type Foreign, foreign } from './foreign.ts';

// The system calls of 64-bit Linux that the fast paths use. Constants and layouts are the same on x64 and arm64.

export const EINTR = 4;
export const EAGAIN = 11;
export const O_NONBLOCK = 0x800;
export const O_CLOEXEC = 0x80000;
export const MSG_DONTWAIT = 0x40;
export const MSG_MORE = 0x8000;

/** A number where C has a pointer is the address of a buffer that lives for ever: passing it is cheaper. */
export interface Linux {
  errno(): number;
  addressOf(buffer: ArrayBufferView): number;
  readString(address: bigint): string;
  watch(descriptor: number, ready: () => void): { ref(): void; unref(): void };

  close(descriptor: number): number;
  read(descriptor: number, buffer: Uint8Array, length: number): number;
  write(descriptor: number, buffer: Uint8Array, length: number): number;
  pipe2(ends: Int32Array, flags: number): number;
  fcntl(descriptor: number, command: number, value: number): number;
  statx(directory: number, path: string, flags: number, mask: number, facts: number): number;

  socket(family: number, type: number, protocol: number): number;
  socketpair(family: number, type: number, protocol: number, ends: Int32Array): number;
  setsockopt(descriptor: number, level: number, option: number, value: Int32Array, size: number): number;
  getsockopt(descriptor: number, level: number, option: number, value: Int32Array, size: Int32Array): number;
  bind(descriptor: number, address: Uint8Array, size: number): number;
  listen(descriptor: number, backlog: number): number;
  connect(descriptor: number, address: Uint8Array, size: number): number;
  accept4(descriptor: number, address: number, size: number, flags: number): number;
  getsockname(descriptor: number, address: Uint8Array, size: Int32Array): number;
  interfaceIndex(name: string): number;
  shutdown(descriptor: number, how: number): number;
  recv(descriptor: number, buffer: number, length: number, flags: number): number;
  send(descriptor: number, buffer: number, length: number, flags: number): number;
  sendmsg(descriptor: number, message: Uint8Array, flags: number): number;
  recvmsg(descriptor: number, message: Uint8Array, flags: number): number;
  sendfile(to: number, from: number, position: number, length: number): number;

  epollCreate(flags: number): number;
  epollControl(poller: number, operation: number, descriptor: number, event: number): number;
  epollWait(poller: number, events: number, most: number, milliseconds: number): number;

  spawn(pid: Int32Array, path: number, actions: number, attributes: number, words: number, environment: number): number;
  actionsInit(actions: number): number;
  actionsDestroy(actions: number): number;
  actionsAddDup2(actions: number, from: number, to: number): number;
  actionsAddChdir(actions: number, path: number): number;
  attributesInit(attributes: number): number;
  attributesSetFlags(attributes: number, flags: number): number;
  attributesSetDefaultSignals(attributes: number, signals: Uint8Array): number;
  wait4(pid: number, status: Int32Array, options: number, usage: Uint32Array): number;
  setpriority(which: number, who: number, priority: number): number;
  prlimit(pid: number, resource: number, limit: BigUint64Array | null, old: BigUint64Array | null): number;
}

function bindLinux({ koffi, libc }: Foreign): Linux {
  const bind = (signature: string): ReturnType<typeof libc.func> => libc.func(signature);
  return {
    errno: koffi.errno,
    addressOf: (buffer) => Number(koffi.address(buffer)),
    readString: (address) => koffi.decode.string(address),
    watch: (descriptor, ready) => koffi.node.poll(descriptor, { readable: true }, ready),
    close: bind('int close(int)'),
    read: bind('long read(int, void *, long)'),
    write: bind('long write(int, void *, long)'),
    pipe2: bind('int pipe2(void *, int)'),
    fcntl: bind('int fcntl(int, int, int)'),
    statx: bind('int statx(int, const char *, int, int, long)'),
    socket: bind('int socket(int, int, int)'),
    socketpair: bind('int socketpair(int, int, int, void *)'),
    setsockopt: bind('int setsockopt(int, int, int, void *, int)'),
    getsockopt: bind('int getsockopt(int, int, int, void *, void *)'),
    bind: bind('int bind(int, void *, int)'),
    listen: bind('int listen(int, int)'),
    connect: bind('int connect(int, void *, int)'),
    accept4: bind('int accept4(int, long, long, int)'),
    getsockname: bind('int getsockname(int, void *, void *)'),
    interfaceIndex: bind('unsigned int if_nametoindex(const char *)'),
    shutdown: bind('int shutdown(int, int)'),
    recv: bind('int recv(int, long, long, int)'),
    send: bind('int send(int, long, long, int)'),
    sendmsg: bind('long sendmsg(int, void *, int)'),
    recvmsg: bind('long recvmsg(int, void *, int)'),
    sendfile: bind('long sendfile(int, int, long, long)'),
    epollCreate: bind('int epoll_create1(int)'),
    epollControl: bind('int epoll_ctl(int, int, int, long)'),
    epollWait: bind('int epoll_wait(int, long, int, int)'),
    spawn: bind('int posix_spawnp(void *, long, long, long, long, long)'),
    actionsInit: bind('int posix_spawn_file_actions_init(long)'),
    actionsDestroy: bind('int posix_spawn_file_actions_destroy(long)'),
    actionsAddDup2: bind('int posix_spawn_file_actions_adddup2(long, int, int)'),
    actionsAddChdir: bind('int posix_spawn_file_actions_addchdir_np(long, long)'),
    attributesInit: bind('int posix_spawnattr_init(long)'),
    attributesSetFlags: bind('int posix_spawnattr_setflags(long, short)'),
    attributesSetDefaultSignals: bind('int posix_spawnattr_setsigdefault(long, void *)'),
    wait4: bind('int wait4(int, void *, int, void *)'),
    setpriority: bind('int setpriority(int, int, int)'),
    prlimit: bind('int prlimit(int, int, void *, void *)'),
  };
}

function load(): Linux | undefined {
  if (!foreign || process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) return undefined;
  try {
    return bindLinux(foreign);
  } catch {
    // An old C library lacks some of the calls.
    return undefined;
  }
}

/** Undefined where the portable paths serve instead. */
export const linux: Linux | undefined = load();

/** For code that only runs once `linux` has been found to exist. */
export const calls = linux as Linux;

/** Memory outside the JavaScript heap, which the collector never moves. */
export interface FixedBuffer {
  buffer: Buffer;
  address: number;
}

export function fixedBuffer(size: number): FixedBuffer {
  const buffer = Buffer.from(new ArrayBuffer(size));
  return { buffer, address: linux?.addressOf(buffer) ?? 0 };
}
