import { ConnectionError, FRAME_SIZE_ERROR, PROTOCOL_ERROR } from './errors.ts';
import type { Frame } from './frame-reader.ts';
import {
  ACK,
  CONTINUATION,
  DATA,
  GOAWAY,
  HAS_PRIORITY,
  HEADERS,
  PADDED,
  PING,
  PRIORITY,
  PUSH_PROMISE,
  RST_STREAM,
  SETTINGS,
  WINDOW_UPDATE,
} from './frames.ts';

// What RFC 9113, section 6, asks of a frame by itself, whatever came before it.

export const PRIORITY_BYTES = 5;

function hasRightSize({ type, flags, start, end }: Frame): boolean {
  const length = end - start;
  switch (type) {
    case DATA:
      return length >= (flags & PADDED ? 1 : 0);
    case HEADERS:
      return length >= (flags & PADDED ? 1 : 0) + (flags & HAS_PRIORITY ? PRIORITY_BYTES : 0);
    case PRIORITY:
      return length === PRIORITY_BYTES;
    case RST_STREAM:
    case WINDOW_UPDATE:
      return length === 4;
    case SETTINGS:
      return flags & ACK ? length === 0 : length % 6 === 0;
    case PING:
      return length === 8;
    default:
      return type !== GOAWAY || length >= 8;
  }
}

export function checkFrame(frame: Frame): void {
  const { type, streamId } = frame;
  if (type > CONTINUATION) return;
  if (type === PUSH_PROMISE) throw new ConnectionError(PROTOCOL_ERROR, 'a client may not push');
  const isForSession = type === SETTINGS || type === PING || type === GOAWAY;
  if (type !== WINDOW_UPDATE && isForSession !== (streamId === 0)) {
    throw new ConnectionError(PROTOCOL_ERROR, 'a frame on the wrong stream');
  }
  if (!hasRightSize(frame)) throw new ConnectionError(FRAME_SIZE_ERROR, 'a frame of the wrong size');
}

/** Narrows a DATA or HEADERS frame to what lies inside its padding. `least` bytes must remain. */
export function removePadding(frame: Frame, least: number): void {
  if (!(frame.flags & PADDED)) return;
  frame.end -= frame.bytes[frame.start++] as number;
  if (frame.end - frame.start < least) throw new ConnectionError(PROTOCOL_ERROR, 'more padding than payload');
}
