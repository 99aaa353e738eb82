import { defineConfig } from 'vitest/config';

// Apart from the other tests, since it needs a database server: npm run test:wordpress
export default defineConfig({
  test: { include: ['test/wordpress/*.check.ts'], testTimeout: 120_000, hookTimeout: 120_000 },
});
