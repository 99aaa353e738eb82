import { escapeControls } from '../../core/text/escape.ts';
import { displayName } from '../../core/text/names.ts';

const BAR_WIDTH = 24;
const REDRAW_MILLISECONDS = 100;
const LOG_MILLISECONDS = 5000;
const CLEAR_LINE = '\r\x1b[K';

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power > 0 ? 1 : 0)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

/** Lines on standard output, above a bar on a terminal. A log gets a count now and then instead. */
export class Progress {
  readonly #total = { objects: 0, bytes: 0 };
  readonly #done = { objects: 0, bytes: 0 };
  #drawn = 0;
  #told = Date.now();

  expect(objects: { size: number }[]): void {
    this.#total.objects += objects.length;
    this.#told = Date.now();
    this.#total.bytes += objects.reduce((sum, { size }) => sum + size, 0);
  }

  advance(objects: number, bytes: number): void {
    this.#done.objects += objects;
    this.#done.bytes += bytes;
    const isLast = objects > 0 && this.#done.objects === this.#total.objects;
    if (isLast || Date.now() - this.#drawn >= REDRAW_MILLISECONDS) this.#draw();
  }

  say(line: string): void {
    this.clear();
    process.stdout.write(`${escapeControls(displayName(line))}\n`);
    this.#draw();
  }

  clear(): void {
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  }

  #draw(): void {
    this.#drawn = Date.now();
    const [done, total] = [this.#done, this.#total];
    if (total.objects === 0) return;
    const counts = `${done.objects}/${total.objects}, ${sizeText(done.bytes)} of ${sizeText(total.bytes)}`;
    if (!process.stderr.isTTY) {
      if (this.#drawn - this.#told < LOG_MILLISECONDS) return;
      this.#told = this.#drawn;
      return void process.stderr.write(`${counts}\n`);
    }
    const share = (done.objects / (total.objects || 1) + done.bytes / (total.bytes || 1)) / 2;
    const bar = '#'.repeat(Math.round(Math.min(1, share) * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    const line = `[${bar}] ${counts}`;
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }
}
