/** The build turns such an import into the bundled text of that module. */
declare module 'thread:*' {
  const source: string;
  export default source;
}
