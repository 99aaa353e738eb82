export type SignalAction =
  /** End at once, with exit status 0 or 1. */
  | 'stop'
  | 'abort'
  /** Stop listening, and end when the open requests are done. */
  | 'drain'
  /** Reread the config and the certificates, and reopen the logs. */
  | 'reload'
  /** Reopen the logs and reread the certificates. */
  | 'reopen'
  | 'statistics'
  | 'disconnect'
  | 'debug'
  | 'dump'
  | 'ignore';

export type SignalMap = Partial<Record<NodeJS.Signals, SignalAction>>;

/** Left alone, these would end a process or open Node's debugger. */
const ALWAYS_CAUGHT: NodeJS.Signals[] = ['SIGHUP', 'SIGINT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2', 'SIGALRM', 'SIGQUIT'];
const WINDOWS_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

export function handleSignals(signals: SignalMap, act: (action: SignalAction) => void): void {
  for (const signal of new Set([...ALWAYS_CAUGHT, ...(Object.keys(signals) as NodeJS.Signals[])])) {
    if (process.platform === 'win32' && !WINDOWS_SIGNALS.includes(signal)) continue;
    process.on(signal, () => act(signals[signal] ?? 'ignore'));
  }
}

export function isEnding(action: SignalAction): boolean {
  return action === 'stop' || action === 'abort' || action === 'drain';
}
