/** Which of a config's servers answer, counted from 0. */
export interface ServerChoice {
  server: number;
  /** For requests without TLS, if another one takes those. */
  plainServer?: number;
  /** Stands for the local address, in configs that choose a root by it. */
  address?: string;
}

export function serverFor({ server, plainServer }: ServerChoice, secure: boolean): number {
  return secure ? server : (plainServer ?? server);
}
