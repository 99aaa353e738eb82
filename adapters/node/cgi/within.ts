/** What `promise` gives, or `late` if it takes longer than this. */
export function within<Value, Late>(promise: Promise<Value>, milliseconds: number, late: Late): Promise<Value | Late> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, Math.max(0, milliseconds), late);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
