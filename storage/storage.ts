import type { Span } from '../core/http/reply.ts';
import type { DirectoryEntry, FileInfo } from '../core/routing/questions.ts';

/**
 * Where a site's files lie. Paths are absolute, as the config names them. Any failure other than
 * "no such file" is thrown, so that it is never taken for a missing page or password file.
 */
export interface Storage {
  stat(path: string): Promise<FileInfo | undefined>;
  list(path: string): Promise<DirectoryEntry[]>;
  /** Throws `FileChanged` if the file is no longer the one that `info` describes. */
  read(path: string, info: FileInfo, span: Span): Promise<ReadableStream<Uint8Array>>;
  /** The path with every symbolic link followed. */
  resolve(path: string): Promise<string | undefined>;
}

export class FileChanged extends Error {
  constructor(path: string) {
    super(`${path} changed while it was being read`);
    this.name = 'FileChanged';
  }
}
