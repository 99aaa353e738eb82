import { mountsOf } from '../../config/canonical.ts';
import { ACME } from '../../config/keywords.ts';
import type { Config } from '../../config/model.ts';
import type { Report } from '../../config/report.ts';
import type { Draft } from '../draft.ts';

/** Says where this config will not do what it seems to say, or what it did under Mathopd. */
export function noteDifferences(config: Config, draft: Draft, report: Report): void {
  const mounts = mountsOf(config);
  const { place } = draft;
  if (!config.stayRoot && mounts.some((mount) => mount.scriptUser || mount.runScriptsAsOwner)) {
    report.warn(place, 'ScriptUser and RunScriptsAsOwner need StayRoot On');
  }
  const acme = Object.keys(ACME).find((field) => field in draft.values);
  if (acme && !config.servers.some((server) => server.autoCertificate)) {
    report.warn(draft.placeOf(acme), 'the ACME block has no effect without a Server that has AutoCertificate On');
  }
  if (!config.user && !config.allowRoot)
    report.note(place, 'without User or AllowRoot On, root cannot start this config');
  if ((config.inputBufSize ?? Number.POSITIVE_INFINITY) < 8192) {
    report.note(
      draft.placeOf('inputBufSize'),
      'a browser with cookies may send more than this InputBufSize, and get 431',
    );
  }
  if (mounts.some((mount) => (mount.locations?.length ?? 0) > 2)) {
    report.note(place, 'several Locations take turns in the order written; Mathopd runs backwards after the first');
  }
  if (mounts.some((mount) => mount.access?.some((rule) => rule.network === '0/0'))) {
    report.note(place, '0/0 covers IPv6 clients too; in Mathopd it covers only IPv4');
  }
}
