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
