export type Matcher = (text: string) => boolean;

/** A literal, or a test of one character that applies once or any number of times. */
type Step = string | { accepts: (character: string) => boolean; repeats: boolean };

const anything = (): boolean => true;
const ANY_ONE: Step = { accepts: anything, repeats: false };
const ANY_RUN: Step = { accepts: anything, repeats: true };
const SEGMENT_RUN: Step = { accepts: (character) => character !== '/', repeats: true };

/** Tracks every position that the steps so far can reach, so the time is steps × length at worst. */
function matchSteps(steps: Step[], text: string): boolean {
  let reached = [0];
  for (const step of steps) {
    const next: number[] = [];
    for (const start of reached) {
      if (typeof step === 'string') {
        if (text.startsWith(step, start)) next.push(start + step.length);
      } else if (!step.repeats) {
        if (start < text.length && step.accepts(text.charAt(start))) next.push(start + 1);
      } else if (start > (next.at(-1) ?? -1)) {
        next.push(start);
        for (let at = start; at < text.length && step.accepts(text.charAt(at)); at += 1) next.push(at + 1);
      }
    }
    if (next.length === 0) return false;
    reached = next;
  }
  return reached.at(-1) === text.length;
}

function matcherOf(steps: Step[]): Matcher {
  // Most names fail on the pattern's plain start or end, which costs next to nothing.
  const [first, last] = [steps[0], steps.at(-1)];
  const start = typeof first === 'string' ? first : '';
  const end = typeof last === 'string' ? last : '';
  return (text) => text.startsWith(start) && text.endsWith(end) && matchSteps(steps, text);
}

const WILDCARDS = new Map([
  ['?', ANY_ONE],
  ['*', SEGMENT_RUN],
]);

/** `*` stays within a path segment, `**` does not, `?` is one character and `|` parts alternatives. */
export function compilePattern(pattern: string): Matcher {
  const alternatives = pattern
    .split('|')
    .map((alternative) => alternative.match(/\*+|\?|[^*?]+/g) ?? [])
    .map((pieces) => pieces.map((piece) => (piece.startsWith('**') ? ANY_RUN : (WILDCARDS.get(piece) ?? piece))))
    .map(matcherOf);
  return (text) => alternatives.some((matches) => matches(text));
}

/** For paths below a root: a leading slash on an alternative means nothing. */
export function compileTreePattern(pattern: string): Matcher {
  return compilePattern(pattern.replace(/(^|\|)\/+/g, '$1'));
}

const NAMED_CLASSES: Record<string, string> = {
  alpha: 'a-zA-Z',
  digit: '0-9',
  alnum: 'a-zA-Z0-9',
  lower: 'a-z',
  upper: 'A-Z',
  xdigit: '0-9a-fA-F',
  space: ' \t-\r',
  blank: ' \t',
  punct: '!-/:-@[-`{-~',
};

function classStep(piece: string): Step {
  const negated = piece[1] === '!' || piece[1] === '^';
  const members = piece
    .slice(negated ? 2 : 1, -1)
    .replace(/\[:([a-z]+):\]/g, (whole, name: string) => NAMED_CLASSES[name] ?? whole);
  const ranges = members.match(/.-.|./gs) ?? [];
  const holds = (character: string): boolean =>
    ranges.some((range) => character >= range.charAt(0) && character <= range.charAt(range.length - 1));
  return { accepts: (character) => holds(character) !== negated, repeats: false };
}

/** A shell glob as fnmatch(3) reads it with no flags: `*` crosses slashes. */
export function compileGlob(glob: string): Matcher {
  const pieces = glob.match(/\*+|\?|\\.|\[[!^]?\]?(?:\[:[a-z]+:\]|[^\]]){0,256}\]|[^*?\\[]+|./gs) ?? [];
  return matcherOf(
    pieces.map((piece): Step => {
      if (piece[0] === '*') return ANY_RUN;
      if (piece === '?') return ANY_ONE;
      if (piece.length > 1 && piece[0] === '\\') return piece.slice(1);
      return piece.length > 2 && piece[0] === '[' ? classStep(piece) : piece;
    }),
  );
}
