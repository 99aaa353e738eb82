import { FrameBuffer } from '../../../core/http2/frame-buffer.ts';
import { encodeHead } from '../../../core/http2/hpack-encoder.ts';
import { Session } from '../../../core/http2/session.ts';

const latin1 = (bytes, start, end) => Buffer.from(bytes.subarray(start, end)).toString('latin1');

/** A session that notes its requests. It answers each with `reply` once it is whole, unless its path is `/hold`. */
export function drive(onOutput, reply = () => []) {
  const buffer = new FrameBuffer(new Uint8Array(20_000));
  const requests = [];
  const request = (stream, head) => {
    const { method, target, size, count } = head;
    const noted = {
      id: stream.id,
      method,
      target,
      size,
      count,
      headers: size < 1e5 ? head.list() : [],
      body: '',
      state: 'open',
    };
    const ended = () => {
      noted.state = 'whole';
      if (target !== '/hold')
        session.sendHead(stream, Buffer.from(encodeHead(200, reply(noted)), 'latin1'), Buffer.alloc(0), true);
    };
    const received = (bytes) => {
      noted.body += latin1(bytes, 0, bytes.length);
      if (target !== '/hold') session.widen(stream, bytes.length);
    };
    requests.push(noted);
    stream.listener = { received, ended, cancelled: () => Object.assign(noted, { state: 'cancelled' }) };
    if (!stream.isReceiving) ended();
    return true;
  };
  const sendFrames = (length) => onOutput(Buffer.from(buffer.bytes.subarray(0, length)));
  const session = new Session({ request, sendFrames }, buffer, latin1, 16_384);
  const receive = (bytes, time = 0) => {
    const lent = Buffer.concat([bytes, Buffer.from('lent')]);
    const isSound = session.receive(lent, bytes.length, time);
    buffer.flush();
    lent.fill(0);
    return isSound;
  };
  return { requests, receive };
}

/** All that a session makes of these pieces. */
export function converse(pieces) {
  const output = [];
  const { requests, receive } = drive((bytes) => output.push(bytes));
  const isSound = pieces.every((piece) => receive(piece));
  return { requests, isSound, output: Buffer.concat(output) };
}
