import strftime from 'strftime';

const DAY_MILLISECONDS = 24 * 60 * 60 * 1000;
const strftimeGmt = strftime.utc();

/** `pattern` has the codes of strftime(3). */
export function formatTime(pattern: string, time: number, gmt: boolean): string {
  const format = gmt ? strftimeGmt : strftime;
  // The library lacks the ISO week, which is that of the week's Thursday.
  const expanded = pattern.replace(/%[%VGg]/g, (code) => {
    if (code === '%%') return code;
    const [year = 0, month = 1, day = 1, weekday = 1] = format('%Y %m %d %u', new Date(time)).split(' ').map(Number);
    const thursday = new Date(Date.UTC(year, month - 1, day + 4 - weekday));
    if (code !== '%V') return strftimeGmt(code === '%G' ? '%Y' : '%y', thursday);
    const days = (thursday.getTime() - Date.UTC(thursday.getUTCFullYear(), 0)) / DAY_MILLISECONDS;
    return String(Math.floor(days / 7) + 1).padStart(2, '0');
  });
  return format(expanded, new Date(time));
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
