import { ConnectionError, ENHANCE_YOUR_CALM, FLOW_CONTROL_ERROR, PROTOCOL_ERROR } from './errors.ts';
import type { Frame } from './frame-reader.ts';
import {
  ENABLE_PUSH,
  HEADER_TABLE_SIZE,
  INITIAL_WINDOW_SIZE,
  LARGEST_PAYLOAD,
  LARGEST_WINDOW,
  MAX_FRAME_SIZE,
  readUint24,
} from './frames.ts';

const SETTING_BYTES = 6;
const MOST_SETTINGS = 32;

/** The part of a client's SETTINGS frame that matters to a server that never pushes and keeps no header table. */
export interface ClientSettings {
  initialWindow: number | undefined;
  setsTableSize: boolean;
}

export function readSettings({ bytes, start, end }: Frame): ClientSettings {
  if (end - start > MOST_SETTINGS * SETTING_BYTES) throw new ConnectionError(ENHANCE_YOUR_CALM, 'too many settings');
  const settings: ClientSettings = { initialWindow: undefined, setsTableSize: false };
  for (let at = start; at < end; at += SETTING_BYTES) {
    const identifier = readUint24(bytes, at) >> 8;
    const value = (bytes[at + 2] as number) * 2 ** 24 + readUint24(bytes, at + 3);
    const isBadSize = identifier === MAX_FRAME_SIZE && (value < LARGEST_PAYLOAD || value >= 2 ** 24);
    if (isBadSize || (identifier === ENABLE_PUSH && value > 1)) {
      throw new ConnectionError(PROTOCOL_ERROR, 'a setting out of range');
    }
    if (identifier === HEADER_TABLE_SIZE) settings.setsTableSize = true;
    if (identifier !== INITIAL_WINDOW_SIZE) continue;
    if (value > LARGEST_WINDOW) throw new ConnectionError(FLOW_CONTROL_ERROR, 'a window larger than allowed');
    settings.initialWindow = value;
  }
  return settings;
}
