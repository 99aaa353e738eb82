import { anyText, checkText, expected, Fault } from './checks.ts';
import type { Throttle } from './model.ts';

export function checkThrottle(throttle: Throttle): Throttle | Fault {
  const { pattern, minimum, maximum } = throttle;
  const checked = checkText(anyText, pattern);
  if (checked instanceof Fault) return checked;
  const sound = Number.isSafeInteger(minimum) && Number.isSafeInteger(maximum) && minimum >= 0 && maximum > 0;
  if (!sound) return new Fault('a rate is a whole number of bytes a second, above 0');
  return minimum > maximum ? new Fault('the minimum rate is above the maximum') : throttle;
}

/** `rates` is a maximum, or a minimum and a maximum with a hyphen between them. */
export function parseThrottle(pattern: string, rates: string): Throttle | Fault {
  const [, minimum = '0', maximum] = /^(?:(\d+)-)?(\d+)$/.exec(rates) ?? [];
  if (maximum === undefined) return expected('a rate such as 50000 or 2000-50000', rates);
  return checkThrottle({ pattern, minimum: Number(minimum), maximum: Number(maximum) });
}
