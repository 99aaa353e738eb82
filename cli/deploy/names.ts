import { basename, dirname, resolve } from 'node:path';
import { InvalidArgumentError } from 'commander';

/** It leaves room for the account's mark in a bucket's name of 63 characters. */
const LONGEST_NAME = 50;
const NAME = /^[a-z][a-z\d-]+[a-z\d]$/;
/** What many projects call their output or their config, so that it tells no site from another. */
const COMMON = /^(dist|build|out|output|public|site|www|html|htdocs|docs|anyhttpd|httpd|mathopd|thttpd|boa|hydra|)$/;

export function parseName(text: string): string {
  if (NAME.test(text) && text.length <= LONGEST_NAME) return text;
  throw new InvalidArgumentError(
    `Use 3 to ${LONGEST_NAME} lower-case letters, digits and inner dashes, a letter first.`,
  );
}

function wordFor(path: string): string {
  const words = basename(path)
    .toLowerCase()
    .replace(/\.(conf|cfg|json)$/, '')
    .normalize('NFD')
    .replace(/\p{M}/gu, '');
  const word = words.replace(/[^\p{L}\d]+/gu, '-').replace(/^-|-$/g, '');
  if (COMMON.test(word) && dirname(path) !== path) return wordFor(dirname(path));
  return word;
}

/** From the site's own path, so that two sites do not replace each other, and marked, so that no other Worker is. */
export function defaultName(site: string): string {
  const name = `anyhttpd-${wordFor(resolve(site))}`;
  if (NAME.test(name) && name.length <= LONGEST_NAME) return name;
  throw new Error(`no name can be made from the path of ${site}; give one with --name`);
}
