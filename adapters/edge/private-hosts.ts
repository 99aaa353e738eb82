const PRIVATE_IPV4 = /^(127\.|10\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.|169\.254\.)[\d.]+$/;
const PRIVATE_IPV6 = /^\[?(::1\]?$|f[cd][\da-f]{2}:|fe80:)/i;

/** An address or name that only its own machine or network can reach. */
export function isPrivateHost(host: string): boolean {
  return PRIVATE_IPV4.test(host) || PRIVATE_IPV6.test(host) || /(^|\.)localhost$/i.test(host);
}

export function isLocalUpstream(upstream: string): boolean {
  return upstream.startsWith('unix:') || isPrivateHost(new URL(upstream).hostname);
}
