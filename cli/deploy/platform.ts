/** What the flags of a deploy come to. */
export interface Plan {
  /** Of the Worker or the stack. */
  name: string;
  /** The folder that `build` writes. */
  folder: string;
  endpoint?: string | undefined;
  region?: string | undefined;
  cloudfront?: boolean | undefined;
  domain?: string | undefined;
  certificate?: string | undefined;
}

/** A platform whose tool and credentials have been found. */
export interface Platform {
  /** Stands where no --bucket is given. */
  defaultBucket(): Promise<string>;
  endpoint: string | undefined;
  /** Where a new bucket is to lie, if the platform wants to be told. */
  bucketRegion: string | undefined;
  /** Runs the user's tool, and gives the site's URL if the tool names one. */
  install(bucket: string, originSecret: string | undefined): Promise<string | undefined>;
}

/** All that stands in the way of a deploy, so that the user can mend it in one go. */
export class Missing extends Error {
  readonly faults: string[];

  constructor(faults: string[]) {
    super(['nothing was deployed, because:', ...faults].join('\n  '));
    this.faults = faults;
  }
}
