import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 4,
    // Without keys, the AWS SDK would look for a cloud machine's metadata service.
    env: { AWS_EC2_METADATA_DISABLED: 'true' },
  },
});
