/**
 * Runs in the browser. The stream sends `hello` with the state of the served files, and then `css` or `reload`.
 * A hidden tab lets go of its stream, as browsers allow a host only six connections; on its return, or after a
 * restart of the server, a different state in `hello` tells it that it missed a change.
 */
export const LIVE_SCRIPT = `(() => {
  const address = document.currentScript.src.replace(/\\.js$/, '');
  let source, state;
  function swap(link) {
    const url = new URL(link.href);
    if (url.origin !== location.origin || 'stale' in link.dataset) return;
    url.searchParams.set('live', Date.now());
    const fresh = link.cloneNode();
    fresh.href = url;
    fresh.onload = fresh.onerror = () => link.remove();
    link.dataset.stale = '';
    link.after(fresh);
  }
  function importsSheets(sheet) {
    try {
      return [...sheet.cssRules].some((rule) => rule instanceof CSSImportRule && new URL(rule.href, sheet.href ?? location).origin === location.origin);
    } catch {
      return false;
    }
  }
  function listen() {
    source?.close();
    if (document.hidden && state) return;
    source = new EventSource(address);
    source.addEventListener('hello', ({ data }) => {
      if (state && state !== data) location.reload();
      state = data;
      if (document.hidden) source.close();
    });
    source.addEventListener('reload', () => location.reload());
    source.addEventListener('css', ({ data }) => {
      state = data;
      const links = document.querySelectorAll('link[rel~=stylesheet][href]');
      if (links.length === 0 || [...document.styleSheets].some(importsSheets)) location.reload();
      else links.forEach(swap);
    });
  }
  document.addEventListener('visibilitychange', listen);
  listen();
})();
`;
