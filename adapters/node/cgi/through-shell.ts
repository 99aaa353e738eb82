import { nameFromOctets, nameToOctets, STRAY_BYTES } from '../../../core/text/names.ts';
import type { Launch } from './launch.ts';

// Node passes a program only UTF-8. A shell can make any byte, so it starts a script whose own path is not UTF-8.

/** Other variables may hold secrets, which the words of a command would show to every user. */
const PATH_VARIABLE = /^(SCRIPT_FILENAME|SCRIPT_NAME|DOCUMENT_ROOT|PATH_INFO|PATH_TRANSLATED)=/;
/** Takes a folder, variables, `--` and a command. They stay data: the shell never reads them as code. */
const STARTER = `for word; do shift; word=$(printf %bx "$word"); set -- "$@" "\${word%x}"; done
cd "$1" || exit 126; shift; unset OLDPWD
while [ "$1" != -- ]; do export "$1"; shift; done; shift
exec "$@"`;

function escapeForPrintf(octets: string): string {
  return octets.replace(/[\\\x80-\xff]/g, (octet) => `\\0${octet.charCodeAt(0).toString(8)}`);
}

/** The same launch in a form that Node can start. */
export function withPathsAsBytes(launch: Launch): Launch {
  const { command, directory, environment } = launch;
  const variables = environment.filter((entry) => PATH_VARIABLE.test(entry));
  const script = nameFromOctets(variables.find((entry) => entry.startsWith('SCRIPT_FILENAME=')) ?? '');
  if (![directory, script, command[0] ?? ''].some((path) => STRAY_BYTES.test(path))) return launch;
  const words = [nameToOctets(directory), ...variables, '--', ...command.map(nameToOctets)].map(escapeForPrintf);
  return { ...launch, directory: '/', command: ['/bin/sh', '-c', STARTER, 'sh', ...words] };
}
