import { escapeControls } from '../text/escape.ts';

/**
 * A `note` tells of a difference from the original server. `missing` is a file that this machine
 * lacks: the text is sound, but it cannot be served here.
 */
export type Severity = 'error' | 'warning' | 'note' | 'missing';

export interface Diagnostic {
  severity: Severity;
  message: string;
  hint?: string;
  file: string;
  /** Both count from 1; 0 where the message is about the whole file. */
  line: number;
  column: number;
  sourceLine: string;
}

const CONTEXT = 100;

function excerpt({ sourceLine, column }: Diagnostic): string {
  const start = Math.max(0, column - 1 - CONTEXT);
  const shown = (from: number, to: number): string => escapeControls(sourceLine.slice(from, to).replaceAll('\t', '  '));
  const before = shown(start, column - 1).trimStart();
  return `\n    ${before}${shown(column - 1, column + CONTEXT).trimEnd()}\n    ${' '.repeat(before.length)}^`;
}

/** The place and the message on one line, then the source line with a mark under the place. */
export function formatDiagnostic(diagnostic: Diagnostic): string {
  const { severity, message, hint, file, line, column, sourceLine } = diagnostic;
  const place = line > 0 ? `${file}:${line}:${column}` : file;
  const head = escapeControls(`${place}: ${severity}: ${message}${hint ? `; ${hint}` : ''}`);
  return sourceLine.trim() && severity !== 'note' ? head + excerpt(diagnostic) : head;
}
