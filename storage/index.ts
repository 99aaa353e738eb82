export { answerFrom, isStorageQuestion, type StorageQuestion } from './answer.ts';
export { openBuckets } from './bucket-locations.ts';
export { diskStorage } from './disk.ts';
export { type MemoryStorage, memoryStorage } from './memory.ts';
export { FileChanged, type Storage, StorageFailure } from './storage.ts';
