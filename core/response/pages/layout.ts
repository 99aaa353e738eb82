import { escapeHtml } from '../../text/escape.ts';
import { displayName } from '../../text/names.ts';

// What the built-in pages have in common. They load nothing and need no script.

const STYLE =
  ':root{color-scheme:light dark;--link:#0b5cc4;--dim:#5c6570;--line:#8883}' +
  '@media(prefers-color-scheme:dark){:root{--link:#7db7ff;--dim:#9aa4b0;background:#14171c;color:#e4e8ee}}' +
  'body{font:16px/1.5 system-ui,sans-serif;max-width:56rem;margin:2rem auto;padding:0 1rem;overflow-wrap:anywhere}' +
  'h1{font-size:1.5rem;font-weight:600}a{color:var(--link);text-decoration:none}a:hover{text-decoration:underline}' +
  'small,h1 span{color:var(--dim);font-weight:400}';

export const TABLE_STYLE =
  'table{width:100%;border-collapse:collapse;table-layout:fixed;font-variant-numeric:tabular-nums}' +
  'th,td{padding:.45rem 0;text-align:right;vertical-align:baseline;border-bottom:1px solid var(--line)}' +
  'tr>:first-child{text-align:left}th{font-size:.85rem;font-weight:600;color:var(--dim)}';

/** Any text, made fit for an element or a quoted attribute. Marks that hide or reorder text are shown as U+FFFD. */
export function shown(text: string): string {
  return escapeHtml(displayName(text).replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '\ufffd'));
}

/** Everything before a page's content. */
export function pageStart(title: string, style = ''): string {
  return (
    '<!doctype html>\n<html lang="en"><meta charset="utf-8">' +
    `<meta name="viewport" content="width=device-width,initial-scale=1"><title>${shown(title)}</title>\n` +
    `<style>${STYLE}${style}</style>\n`
  );
}

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];

export function formatBytes(bytes: number): string {
  let amount = bytes;
  let unit = 0;
  for (; amount >= 1023.5 && unit < UNITS.length - 1; unit += 1) amount /= 1024;
  return `${amount.toFixed(unit > 0 && amount < 9.95 ? 1 : 0)} ${UNITS[unit]}`;
}

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}
