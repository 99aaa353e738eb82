import { Fault } from '../../config/checks.ts';
import { type Context, readNamedFile } from '../../config/context.ts';
import type { Throttle } from '../../config/model.ts';
import type { Word } from '../../config/report.ts';
import { parseThrottle } from '../../config/throttles.ts';
import { wordsByLine } from '../../config/words.ts';
import { resolvePath } from '../../text/paths.ts';

/** As in thttpd, a bad line is left out with a warning. */
export function readThrottleFile(context: Context, name: Word): Throttle[] {
  const { report, directory } = context;
  const path = resolvePath(directory, name.text);
  const throttles: Throttle[] = [];
  for (const words of wordsByLine(path, readNamedFile(context, path, name) ?? '')) {
    const [pattern, rates] = words;
    for (const word of words) report.checkTypography(word, 'warning');
    const throttle = rates ? parseThrottle(pattern.text, rates.text) : new Fault('expected a pattern and a rate');
    if (throttle instanceof Fault) report.warn(rates ?? pattern, throttle.message, 'the line is ignored');
    else throttles.push(throttle);
  }
  return throttles;
}
