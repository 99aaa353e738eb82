import strftime from 'strftime';

const strftimeGmt = strftime.utc();

/** `pattern` has the codes of strftime(3). */
export function formatTime(pattern: string, time: number, gmt: boolean): string {
  return (gmt ? strftimeGmt : strftime)(pattern, new Date(time));
}

function bySecond(pattern: string): (time: number, gmt: boolean) => string {
  let last = { second: Number.NaN, gmt: false, text: '' };
  return (time, gmt) => {
    const second = Math.floor(time / 1000);
    if (second !== last.second || gmt !== last.gmt) last = { second, gmt, text: formatTime(pattern, time, gmt) };
    return last.text;
  };
}

export const ctime = bySecond('%a %b %e %H:%M:%S %Y');
export const commonTime = bySecond('%d/%b/%Y:%H:%M:%S %z');
