export interface Warning {
  /** The place that it is about, where one is known. */
  source: string | undefined;
  message: string;
}

/** Many aliases may inherit one setting, which is then warned of once. */
export function distinct(warnings: Warning[]): Warning[] {
  return [...new Map(warnings.map((warning) => [`${warning.source} ${warning.message}`, warning])).values()];
}
