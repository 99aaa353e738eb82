import { openSync } from 'node:fs';
import { checked, type Foreign, foreign } from './foreign.ts';

function needForeign(): Foreign {
  if (foreign) return foreign;
  throw new Error('a chroot needs the optional dependency koffi, on a Unix system');
}

let changeRoot: ((path: string) => number) | undefined;

function chrootHere(): void {
  changeRoot ??= needForeign().libc.func('int chroot(const char *)');
  checked('chroot', changeRoot('.'));
}

/** For good, once root has been given up. */
export function enterJail(directory: string): void {
  needForeign();
  // The time zone is read from files, on first use.
  new Date().toString();
  process.chdir(directory);
  chrootHere();
  process.chdir('/');
}

/** Runs a synchronous task with the machine's real root. */
export type Outside = <Result>(task: () => Result) => Result;

/** Enters a jail but keeps the way out, which only a root process can take. */
export function visitJail(directory: string): Outside {
  const changeDirectory: (descriptor: number) => number = needForeign().libc.func('int fchdir(int)');
  const [resolver, start, jail] = ['/', '.', directory].map((path) => openSync(path, 'r')) as [number, number, number];
  const moveTo = (root: number, working: number): void => {
    checked('fchdir', changeDirectory(root));
    chrootHere();
    checked('fchdir', changeDirectory(working));
  };
  enterJail(directory);
  return (task) => {
    moveTo(resolver, start);
    try {
      return task();
    } finally {
      moveTo(jail, jail);
    }
  };
}
