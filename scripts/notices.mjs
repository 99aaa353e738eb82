import { readdir, readFile, writeFile } from 'node:fs/promises';

async function notice(directory) {
  const { name, version, license } = JSON.parse(await readFile(`${directory}/package.json`, 'utf8'));
  const file = (await readdir(directory)).find((entry) => /^licen[cs]e/i.test(entry));
  const text = file ? await readFile(`${directory}/${file}`, 'utf8') : `Licensed under ${license}.`;
  return `${name} ${version}\n\n${text.trim()}\n`;
}

/** Gathers the licences of the libraries that esbuild put into the bundles. */
export async function writeNotices(file, metafiles) {
  const inputs = metafiles.flatMap((metafile) => Object.keys(metafile.inputs));
  const directories = new Set(inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []));
  const notices = await Promise.all([...directories].sort().map(notice));
  await writeFile(file, notices.join(`\n${'-'.repeat(72)}\n`));
}
