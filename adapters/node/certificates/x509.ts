import { createHash, createPrivateKey, generateKeyPairSync, KeyObject, webcrypto, X509Certificate } from 'node:crypto';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const ACME_IDENTIFIER = '1.3.6.1.5.5.7.1.31';
/** The DER head of an octet string of 32 bytes. */
const DIGEST_HEAD = [0x04, 0x20];
const DAY = 24 * 60 * 60 * 1000;
const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[\s\w+/=]+-----END CERTIFICATE-----/g;

function pemOf(key: KeyObject): string {
  return key.export({ type: 'pkcs8', format: 'pem' }).toString();
}

async function makeKeys(): Promise<{ keys: webcrypto.CryptoKeyPair; key: string }> {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  return { keys, key: pemOf(KeyObject.from(keys.privateKey)) };
}

function nameExtension(host: string): x509.Extension {
  return new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: host }], true);
}

export function makeAccountKey(): string {
  return pemOf(generateKeyPairSync('ec', { namedCurve: ALGORITHM.namedCurve }).privateKey);
}

/** A new key, and the request to sign it. There is no common name, which a long host would not fit. */
export async function makeSigningRequest(host: string): Promise<{ csr: string; key: string }> {
  const { keys, key } = await makeKeys();
  const options = { keys, signingAlgorithm: ALGORITHM, extensions: [nameExtension(host)] };
  const { rawData } = await x509.Pkcs10CertificateRequestGenerator.create(options);
  return { csr: Buffer.from(rawData).toString('base64url'), key };
}

/** The certificate of RFC 8737, section 3, with its key. */
export async function makeChallengeCertificate(host: string, keyAuthorization: string): Promise<string> {
  const { keys, key } = await makeKeys();
  const digest = new Uint8Array([...DIGEST_HEAD, ...createHash('sha256').update(keyAuthorization).digest()]);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: 'CN=ACME challenge',
    notBefore: new Date(Date.now() - DAY),
    notAfter: new Date(Date.now() + DAY),
    keys,
    signingAlgorithm: ALGORITHM,
    extensions: [nameExtension(host), new x509.Extension(ACME_IDENTIFIER, true, digest)],
  });
  return `${certificate.toString('pem')}\n${key}`;
}

/** Joins what the authority has sent to its key, unless it is not what was ordered. */
export function acceptChain(
  text: string,
  key: string,
  host: string,
): { pem: string; notBefore: number; notAfter: number } {
  const chain = (text.match(PEM_CERTIFICATE) ?? []).map((pem) => new X509Certificate(pem));
  const [leaf] = chain;
  if (!leaf?.checkHost(host) || !leaf.checkPrivateKey(createPrivateKey(key))) {
    throw new Error('the authority sent no certificate for this name and key');
  }
  return { pem: chain.join('') + key, notBefore: Date.parse(leaf.validFrom), notAfter: Date.parse(leaf.validTo) };
}

/** How RFC 9773 names a certificate: by its issuer's key and the DER content of its serial number. */
export function renewalIdOf(pem: string): string | undefined {
  const { raw, serialNumber } = new X509Certificate(pem);
  const issuer = new x509.X509Certificate(new Uint8Array(raw)).getExtension(
    x509.AuthorityKeyIdentifierExtension,
  )?.keyId;
  const serial = /^[0-7]/.test(serialNumber) ? serialNumber : `00${serialNumber}`;
  return issuer && [issuer, serial].map((hex) => Buffer.from(hex, 'hex').toString('base64url')).join('.');
}
