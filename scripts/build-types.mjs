import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, posix } from 'node:path';

const TYPES = 'dist/types';
const RELATIVE_IMPORT = /(?:from |import\(?\s*)['"](\.[^'"]+)\.ts['"]/g;

function emitDeclarations(directory) {
  const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const emit = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly', '--rootDir', '.', '--outDir', directory];
  for (const project of ['.', 'adapters/workers']) {
    execFileSync(process.execPath, [compiler, '-p', project, ...emit], { stdio: 'inherit' });
  }
}

/** Writes the declarations that the package's exports lead to, and no others. */
export function buildTypes() {
  const all = mkdtempSync(join(tmpdir(), 'anyhttpd-types-'));
  try {
    emitDeclarations(all);
    const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
    const files = new Set(Object.values(exports).flatMap(({ types }) => (types ? posix.relative(TYPES, types) : [])));
    // The set grows while it is walked.
    for (const file of files) {
      cpSync(join(all, file), join(TYPES, file));
      for (const [, path] of readFileSync(join(all, file), 'utf8').matchAll(RELATIVE_IMPORT)) {
        files.add(posix.join(posix.dirname(file), `${path}.d.ts`));
      }
    }
  } finally {
    rmSync(all, { recursive: true, force: true });
  }
}
