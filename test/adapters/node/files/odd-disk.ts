import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { until } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';

export const FUSE_NEEDS = ['root', 'gcc', 'fusermount3', '/usr/include/fuse3/fuse.h', '/dev/fuse'];
export const itWithFuse = itNeeds(...FUSE_NEEDS);

let program = '';

function compile() {
  const source = fileURLToPath(new URL('odd-disk.c', import.meta.url));
  const output = `${makeTree()}/odd-disk`;
  execFileSync('gcc', ['-D_FILE_OFFSET_BITS=64', '-I/usr/include/fuse3', '-o', output, source, '-lfuse3']);
  return output;
}

/** Mounts `files` for the rest of the test, on the disk that odd-disk.c describes. `behind` is where they can be changed. */
export async function mountOddDisk(files) {
  program ||= compile();
  const [behind, signals, root] = [makeTree(files), makeTree(), makeTree()];
  const daemon = spawn(program, [behind, signals, root], { stdio: 'ignore' });
  onTestFinished(() => {
    spawnSync('fusermount3', ['-uz', root]);
    daemon.kill('SIGKILL');
  });
  await until(() => statSync(root).dev !== statSync(behind).dev);
  return {
    root,
    behind,
    /** Makes this call wait for every path with "slow" in it. Gives the way to let go. */
    hold(call) {
      rmSync(`${signals}/waiting`, { force: true });
      writeFileSync(`${signals}/hold-${call}`, '');
      return () => rmSync(`${signals}/hold-${call}`);
    },
    isWaiting: () => existsSync(`${signals}/waiting`),
  };
}
