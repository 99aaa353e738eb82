import { expect, it } from 'vitest';
import {
  block,
  END_HEADERS,
  END_STREAM,
  fieldsFor,
  forStreams,
  frame,
  framesIn,
  get,
  OPENING,
  PREFACE,
  post,
  settings,
  uint32,
} from '../../support/http2.ts';
import { converse, drive } from './driver.ts';

const WHOLE = END_STREAM | END_HEADERS;
const head = (fields) => frame('HEADERS', WHOLE, 1, block(fields));
const coded = (text) => frame('HEADERS', WHOLE, 1, block(fieldsFor('/')) + text);
const errorsIn = ({ output }) => framesIn(output).flatMap(({ type, code }) => (code ? [`${type} ${code}`] : []));

it.each([
  ['a frame over 16 KiB', 'FRAME_SIZE_ERROR', post(1, '/'), frame('DATA', 0, 1, 'x'.repeat(16_385))],
  ['a short PING', 'FRAME_SIZE_ERROR', frame('PING', 0, 0, '1234')],
  ['SETTINGS of a broken length', 'FRAME_SIZE_ERROR', frame('SETTINGS', 0, 0, '123')],
  ['an acknowledgement with a payload', 'FRAME_SIZE_ERROR', frame('SETTINGS', 1, 0, '123456')],
  ['a short WINDOW_UPDATE', 'FRAME_SIZE_ERROR', frame('WINDOW_UPDATE', 0, 0, '1')],
  ['HEADERS too short for their priority', 'FRAME_SIZE_ERROR', frame('HEADERS', 0x20 | WHOLE, 1, '12')],
  ['DATA on stream 0', 'PROTOCOL_ERROR', frame('DATA', 0, 0, 'x')],
  ['a PING on a stream', 'PROTOCOL_ERROR', frame('PING', 0, 1, '12345678')],
  ['DATA on an idle stream', 'PROTOCOL_ERROR', frame('DATA', 0, 1, 'x')],
  ['a reset of an idle stream', 'PROTOCOL_ERROR', frame('RST_STREAM', 0, 1, uint32(8))],
  ['an even stream', 'PROTOCOL_ERROR', get(2)],
  ['a push', 'PROTOCOL_ERROR', frame('PUSH_PROMISE', 4, 1, uint32(2))],
  ['a CONTINUATION out of the blue', 'PROTOCOL_ERROR', frame('CONTINUATION', 4, 1)],
  ['another frame within a block', 'PROTOCOL_ERROR', frame('HEADERS', 0, 1), frame(99, 0, 0)],
  ['more padding than payload', 'PROTOCOL_ERROR', post(1, '/'), frame('DATA', 8, 1, '\x05ab')],
  ['a window that grows by nothing', 'PROTOCOL_ERROR', frame('WINDOW_UPDATE', 0, 0, uint32(0))],
  ['a frame size out of range', 'PROTOCOL_ERROR', settings([5, 100])],
  ['too large a first window', 'FLOW_CONTROL_ERROR', settings([4, 2 ** 31])],
  ['a window that overflows', 'FLOW_CONTROL_ERROR', frame('WINDOW_UPDATE', 0, 0, uint32(2 ** 31 - 1))],
  ['a stream number that goes down', 'STREAM_CLOSED', get(3), get(1)],
  ['index 0', 'COMPRESSION_ERROR', coded('\x80')],
  ['an index past the table', 'COMPRESSION_ERROR', coded('\xbe')],
  ['an endless number', 'COMPRESSION_ERROR', coded('\xff\xff\xff\xff\xff\xff\x01')],
  ['a string past the end', 'COMPRESSION_ERROR', coded('\x0f\x04\x05ab')],
  ['Huffman padding of zeros', 'COMPRESSION_ERROR', coded('\x0f\x04\x81\x18')],
  ['a whole byte of padding', 'COMPRESSION_ERROR', coded('\x0f\x04\x82\x1f\xff')],
  ['the Huffman end mark', 'COMPRESSION_ERROR', coded('\x0f\x04\x84\xff\xff\xff\xff')],
  ['a table size after a field', 'COMPRESSION_ERROR', coded('\x20')],
  ['too large a table', 'COMPRESSION_ERROR', frame('HEADERS', WHOLE, 1, '\x3f\xe2\x1f')],
])('ends the session for %s', (_, code, ...frames) => {
  const result = converse([OPENING, ...frames]);
  expect([result.isSound, errorsIn(result)]).toEqual([false, [`GOAWAY ${code}`]]);
});

it('wants the preface, and SETTINGS first', () => {
  for (const pieces of [[Buffer.from('GET / HTTP/1.1\r\n\r\n')], [PREFACE, get(1)]]) {
    expect(errorsIn(converse(pieces))).toEqual(['GOAWAY PROTOCOL_ERROR']);
  }
});

it.each([
  ['a capital in a name', 'PROTOCOL_ERROR', get(1, '/', ['Accept', 'a'])],
  ['a line break in a value', 'PROTOCOL_ERROR', get(1, '/', ['a', 'b\r\nc: d'])],
  ['a colon in a name', 'PROTOCOL_ERROR', get(1, '/', ['a:b', 'c'])],
  ['a blank in the path', 'PROTOCOL_ERROR', get(1, '/ HTTP/1.1')],
  ['a path that is a URL', 'PROTOCOL_ERROR', get(1, 'http://other/')],
  ['a blank in the method', 'PROTOCOL_ERROR', head(fieldsFor('/', 'GET /x'))],
  ['no path', 'PROTOCOL_ERROR', head(fieldsFor('/').slice(0, 3))],
  ['no host', 'PROTOCOL_ERROR', head(fieldsFor('/').toSpliced(2, 1))],
  ['two paths', 'PROTOCOL_ERROR', get(1, '/', [':path', '/b'])],
  ['a pseudo-field after the others', 'PROTOCOL_ERROR', head([['a', 'b'], ...fieldsFor('/')])],
  ['Transfer-Encoding', 'PROTOCOL_ERROR', post(1, '/', ['transfer-encoding', 'chunked'])],
  ['TE other than trailers', 'PROTOCOL_ERROR', get(1, '/', ['te', 'gzip'])],
  ['two lengths', 'PROTOCOL_ERROR', post(1, '/', ['content-length', '1'], ['content-length', '1'])],
  ['a length and no body', 'PROTOCOL_ERROR', get(1, '/', ['content-length', '1'])],
  ['a body too short', 'PROTOCOL_ERROR', post(1, '/', ['content-length', '2']), frame('DATA', 1, 1, 'a')],
  ['a body too long', 'PROTOCOL_ERROR', post(1, '/', ['content-length', '1']), frame('DATA', 0, 1, 'ab')],
  ['trailers that do not end it', 'PROTOCOL_ERROR', post(1, '/'), frame('HEADERS', 4, 1, block([['a', 'b']]))],
  ['DATA after its end', 'STREAM_CLOSED', get(1, '/hold'), frame('DATA', 0, 1, 'a')],
  [
    'more than its window',
    'FLOW_CONTROL_ERROR',
    post(1, '/hold'),
    ...Array(5).fill(frame('DATA', 0, 1, 'a'.repeat(16_384))),
  ],
])('resets a stream for %s, and goes on', (_, code, ...frames) => {
  const result = converse([OPENING, ...frames, get(3)]);
  expect(errorsIn(result)).toEqual([`RST_STREAM ${code}`]);
  expect(result.requests.filter(({ state }) => state === 'whole').map(({ id }) => id)).toEqual([3]);
});

it('takes padding, priorities, continuations, trailers and frames that it does not know', () => {
  const fields = block(
    fieldsFor('/', 'POST', ['cookie', 'a=1'], ['host', 'localhost'], ['b', ' c '], ['cookie', 'd=2']),
  );
  const { requests, ...result } = converse([
    OPENING,
    frame('PRIORITY', 0, 9, '\0\0\0\0\x10'),
    frame('HEADERS', 0x28, 1, `\x02\0\0\0\0\x10${fields.slice(0, 20)}\0\0`),
    frame('CONTINUATION', END_HEADERS, 1, fields.slice(20)),
    frame(99, 0xff, 1, 'unknown'),
    frame('DATA', 8, 1, '\x01hi\0'),
    frame('HEADERS', WHOLE, 1, block([['sum', '1']])),
  ]);
  const headers = [
    ['host', 'localhost'],
    ['cookie', 'a=1; d=2'],
    ['b', 'c'],
  ];
  expect([errorsIn(result), requests]).toMatchObject([[], [{ headers, body: 'hi', state: 'whole' }]]);
});

it('lets a client cancel streams for ever at a pace that a person could cause', () => {
  const { receive } = drive(() => {});
  receive(OPENING);
  const cancel = (id) => Buffer.concat([get(id, '/hold'), frame('RST_STREAM', 0, id, uint32(8))]);
  expect(receive(forStreams(900, cancel))).toBe(true);
  for (let count = 0; count < 3000; count += 1) expect(receive(cancel(2001 + count * 2), count * 40)).toBe(true);
});
