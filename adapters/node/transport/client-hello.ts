// Reads the name and the protocols from a TLS ClientHello (RFC 8446, section 4.1.2), so that the certificate can be
// chosen before any TLS library sees the connection. The library then checks the message in full.

const HANDSHAKE_RECORD = 22;
const RECORD_HEADER_BYTES = 5;
const MESSAGE_HEADER_BYTES = 4;
const SERVER_NAME = 0;
const APPLICATION_PROTOCOLS = 16;
/** Far more than a hello with post-quantum key shares needs. */
const LARGEST_HELLO = 32 * 1024;
const MOST_RECORDS = 256;

export interface ClientHello {
  /** Empty if the client gave none. */
  serverName: string;
  protocols: string[];
}

/** The items of a list, each with a length of `width` bytes before it. */
function itemsOf(list: Buffer, width: number, skipped = 0): Buffer[] {
  const items: Buffer[] = [];
  for (let at = 0; at < list.length; ) {
    const start = at + skipped + width;
    at = start + list.readUIntBE(at + skipped, width);
    items.push(list.subarray(start, at));
  }
  return items;
}

function readMessage(body: Buffer): ClientHello {
  const hello: ClientHello = { serverName: '', protocols: [] };
  // After the version and the random value come the session id, the ciphers and the compression methods.
  let at = 34;
  for (const width of [1, 2, 1]) at += width + body.readUIntBE(at, width);
  for (at += 2; at < body.length; at += 4 + body.readUInt16BE(at + 2)) {
    const type = body.readUInt16BE(at);
    if (type !== SERVER_NAME && type !== APPLICATION_PROTOCOLS) continue;
    const list = body.subarray(at + 6, at + 4 + body.readUInt16BE(at + 2));
    if (type === SERVER_NAME) hello.serverName = itemsOf(list, 2, 1)[0]?.toString('latin1') ?? '';
    else hello.protocols = itemsOf(list, 1).map((name) => name.toString('latin1'));
  }
  return hello;
}

export function looksLikeTls(bytes: Buffer): boolean {
  return bytes[0] === HANDSHAKE_RECORD;
}

/** Gives the hello; or the least number of bytes that could hold it; or undefined if it is malformed. */
export function readClientHello(bytes: Buffer): ClientHello | number | undefined {
  let message: Buffer = bytes.subarray(0, 0);
  for (let at = 0, records = 0; records < MOST_RECORDS; records += 1) {
    if (bytes.length < at + RECORD_HEADER_BYTES) return at + RECORD_HEADER_BYTES;
    const end = at + RECORD_HEADER_BYTES + bytes.readUInt16BE(at + 3);
    if (bytes[at] !== HANDSHAKE_RECORD || end > LARGEST_HELLO) return undefined;
    if (bytes.length < end) return end;
    const fragment = bytes.subarray(at + RECORD_HEADER_BYTES, end);
    message = message.length === 0 ? fragment : Buffer.concat([message, fragment]);
    at = end;
    const size = MESSAGE_HEADER_BYTES + (message.length < MESSAGE_HEADER_BYTES ? 0 : message.readUIntBE(1, 3));
    if (message.length < size) continue;
    try {
      return readMessage(message.subarray(MESSAGE_HEADER_BYTES, size));
    } catch {
      // A length led past the end.
      return undefined;
    }
  }
  return undefined;
}
