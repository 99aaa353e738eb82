/** After a failure no more work starts, and it is thrown once the work under way has ended. */
export async function inParallel<Value>(
  values: Value[],
  jobs: number,
  work: (value: Value) => Promise<void>,
): Promise<void> {
  const waiting = values.values();
  const failures: unknown[] = [];
  async function worker(): Promise<void> {
    for (const value of waiting) {
      if (failures.length > 0) return;
      await work(value).catch((error: unknown) => failures.push(error));
    }
  }
  await Promise.all(Array.from({ length: jobs }, worker));
  if (failures.length > 0) throw failures[0];
}
