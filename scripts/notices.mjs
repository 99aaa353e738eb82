import { readdir, readFile, writeFile } from 'node:fs/promises';

/** Packages that keep their notice elsewhere than in a licence file. */
const NOTICES_IN_SOURCE = {
  'unix-crypt-td-js': ['src/unix-crypt-td.js', /(?<=Legalese:).*?(?=\*\/)/s],
  strftime: ['Readme.md', /^Copyright .*/ms],
};

async function licenceFilesOf(directory) {
  const names = (await readdir(directory)).filter((entry) => /^(licen[cs]e|copying|(copyright)?notice)/i.test(entry));
  return Promise.all(names.map((name) => readFile(`${directory}/${name}`, 'utf8')));
}

async function textOf(directory, { name, license }) {
  const texts = await licenceFilesOf(directory);
  // A few parts of the AWS SDK are published without the file that the others share.
  if (texts.length === 0 && name.startsWith('@aws-sdk/'))
    return textOf('node_modules/@aws-sdk/client-s3', { name: '' });
  if (texts.length > 0) return texts.map((text) => text.trim()).join('\n\n');
  const [file, pattern] = NOTICES_IN_SOURCE[name] ?? [];
  const found = file && pattern.exec(await readFile(`${directory}/${file}`, 'utf8'))?.[0];
  if (!found) throw new Error(`${name} (${license}) is bundled but has no licence text; see scripts/notices.mjs`);
  return found.trim();
}

/** Gathers the licences of the libraries that esbuild put into the bundles. Packages with one text share it. */
export async function writeNotices(file, metafiles) {
  const inputs = metafiles
    .flatMap((metafile) => Object.keys(metafile.inputs))
    .filter((input) => !input.startsWith('builtin:'));
  const directories = new Set(
    inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input.replace(/^[\w()-]+:/, ''))?.[0] ?? []),
  );
  const packagesByText = new Map();
  for (const directory of [...directories].sort()) {
    const manifest = JSON.parse(await readFile(`${directory}/package.json`, 'utf8'));
    const text = await textOf(directory, manifest);
    const line = `${manifest.name} ${manifest.version} (${manifest.license})`;
    packagesByText.set(text, (packagesByText.get(text) ?? new Set()).add(line));
  }
  const notices = [...packagesByText].map(([text, lines]) => `${[...lines].join('\n')}\n\n${text}\n`);
  await writeFile(file, notices.join(`\n${'-'.repeat(72)}\n`));
}
