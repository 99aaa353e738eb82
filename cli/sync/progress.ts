import { escapeControls } from '../../core/text/escape.ts';

const BAR_WIDTH = 24;
const REDRAW_MILLISECONDS = 100;
const CLEAR_LINE = '\r\x1b[K';

export function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power > 0 ? 1 : 0)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

/** Lines on standard output, above a bar that only a terminal gets. */
export class Progress {
  readonly #total: { objects: number; bytes: number };
  readonly #done = { objects: 0, bytes: 0 };
  #drawn = 0;

  constructor(objects: number, bytes: number) {
    this.#total = { objects, bytes };
  }

  advance(objects: number, bytes: number): void {
    this.#done.objects += objects;
    this.#done.bytes += bytes;
    if (Date.now() - this.#drawn >= REDRAW_MILLISECONDS) this.#draw();
  }

  say(line: string): void {
    this.clear();
    process.stdout.write(`${escapeControls(line)}\n`);
    this.#draw();
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  }

  #draw(): void {
    if (!process.stderr.isTTY) return;
    this.#drawn = Date.now();
    const [done, total] = [this.#done, this.#total];
    const share = (done.objects / (total.objects || 1) + done.bytes / (total.bytes || 1)) / 2;
    const bar = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    const line = `[${bar}] ${done.objects}/${total.objects}, ${sizeText(done.bytes)} of ${sizeText(total.bytes)}`;
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }
}
