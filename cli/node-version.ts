/** The same range as `engines` in package.json. Node 21, and 22 before 22.3, lack `process.getBuiltinModule`. */
export function checkNodeVersion(version: string): void {
  const [major = 0, minor = 0] = version.split('.').map(Number);
  if (major > 22 || (major === 22 && minor >= 3) || (major === 20 && minor >= 19)) return;
  throw new Error(`this is Node ${version}, and anyhttpd needs 20.19 or a later 20, or else 22.3 or later`);
}
