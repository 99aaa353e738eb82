// A small client of Lambda's Runtime API, for runs without AWS's own, which is slow to compile.
// Like that one, it sends a streamed reply's head only with the first write.
import { once } from 'node:events';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';

const base = `http://${process.env.AWS_LAMBDA_RUNTIME_API}/2018-06-01/runtime/invocation`;
const streaming = new WeakSet();

globalThis.awslambda = {
  streamifyResponse: (handler) => streaming.add(handler) && handler,
  HttpResponseStream: {
    from(output, head) {
      output.write = (...first) => {
        delete output.write;
        output.write(`${JSON.stringify(head)}\0\0\0\0\0\0\0\0`);
        return output.write(...first);
      };
      return output;
    },
  },
};

const { handler } = await import(`${process.env.LAMBDA_TASK_ROOT}/index.mjs`);
for (;;) {
  const [next] = await once(request(`${base}/next`).end(), 'response');
  const event = await json(next);
  const headers = streaming.has(handler) ? { 'lambda-runtime-function-response-mode': 'streaming' } : {};
  const output = request(`${base}/${next.headers['lambda-runtime-aws-request-id']}/response`, {
    method: 'POST',
    headers,
  });
  const accepted = once(output, 'response');
  if (streaming.has(handler)) {
    await handler(event, output).catch(() => {
      output.addTrailers({ 'lambda-runtime-function-error-type': 'Error' });
      output.end();
    });
  } else output.end(JSON.stringify(await handler(event)));
  (await accepted)[0].resume();
}
