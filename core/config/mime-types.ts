import { anyText, checkText, Fault, mediaType } from './checks.ts';
import { type Context, readNamedFile } from './context.ts';
import { type Place, Report } from './report.ts';
import { wordsByLine } from './words.ts';

/** Extension to media type. Of two lines with one extension the first wins; a bad line is left out with a warning. */
export function parseMimeTypes(file: string, text: string, report = new Report()): Record<string, string> {
  const types = new Map<string, string>();
  for (const words of wordsByLine(file, text)) {
    const [type, ...extensions] = words;
    const faulty = words.filter((word) => report.checkTypography(word, 'warning'));
    for (const word of faulty.length === 0 ? words : []) {
      const fault = checkText(word === type ? mediaType : anyText, word.text);
      if (!(fault instanceof Fault)) continue;
      report.warn(word, fault.message, 'the line is ignored');
      faulty.push(word);
    }
    if (faulty.length > 0) continue;
    for (const extension of extensions) if (!types.has(extension.text)) types.set(extension.text, type.text);
  }
  return Object.fromEntries(types);
}

export function readMimeTypes(context: Context, path: string, place: Place): Record<string, string> | undefined {
  const text = readNamedFile(context, path, place);
  return text === undefined ? undefined : parseMimeTypes(path, text, context.report);
}
