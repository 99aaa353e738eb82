// What stands round a Lambda: a Function URL in front, and the Runtime API behind.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

const RUNTIME_CLIENT =
  process.env.LAMBDA_RUNTIME_CLIENT ?? fileURLToPath(new URL('runtime-client.mjs', import.meta.url));
const LARGEST_PAYLOAD = 6 * 1024 * 1024;
const END_OF_HEAD = Buffer.alloc(8);

function eventOf({ method, url, headers, socket }, bytes) {
  const [rawPath, rawQueryString = ''] = url.split(/\?(.*)/s);
  const http = { method, protocol: 'HTTP/1.1', sourceIp: socket.remoteAddress };
  const body = bytes.length > 0 && { body: bytes.toString('base64'), isBase64Encoded: true };
  return { version: '2.0', routeKey: '$default', rawPath, rawQueryString, headers, ...body, requestContext: { http } };
}

function writeHead(response, { statusCode, headers, cookies }) {
  const pairs = [...Object.entries(headers), ...cookies.map((cookie) => ['set-cookie', cookie])];
  response.writeHead(
    statusCode,
    pairs.flatMap(([name, value]) => [name, Buffer.from(value).toString('latin1')]),
  );
}

async function relayBuffered(reply, response) {
  const payload = await buffer(reply);
  if (payload.length > LARGEST_PAYLOAD) return response.writeHead(502).end('the payload is too large');
  const result = JSON.parse(payload);
  writeHead(response, result);
  response.end(Buffer.from(result.body, result.isBase64Encoded ? 'base64' : 'utf8'));
}

async function relayStreamed(reply, response) {
  let held = Buffer.alloc(0);
  const closed = once(response, 'close');
  for await (let chunk of reply) {
    if (!response.headersSent) {
      held = Buffer.concat([held, chunk]);
      const end = held.indexOf(END_OF_HEAD);
      if (end < 0) continue;
      writeHead(response, JSON.parse(held.subarray(0, end)));
      chunk = held.subarray(end + END_OF_HEAD.length);
    }
    if (!response.write(chunk)) await Promise.race([new Promise((resolve) => response.once('drain', resolve)), closed]);
  }
  if (reply.trailers['lambda-runtime-function-error-type']) response.destroy();
  else if (response.headersSent) response.end();
  else response.writeHead(502).end('the stream had no head');
}

async function listen(handle) {
  const server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, handle).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}

/** Runs a built folder in a process of its own, and returns once it asks for its first event. */
export async function startLambda(folder, environment) {
  const waiting = [];
  let poll;
  let current;
  let ready;
  const started = new Promise((resolve) => {
    ready = resolve;
  });

  function dispatch() {
    if (!poll || waiting.length === 0) return;
    const [response, body] = waiting.shift();
    current = response;
    poll.writeHead(200, {
      'content-type': 'application/json',
      'lambda-runtime-aws-request-id': crypto.randomUUID(),
      'lambda-runtime-deadline-ms': Date.now() + 180_000,
      'lambda-runtime-invoked-function-arn': 'arn:aws:lambda:us-east-1:000000000000:function:site',
    });
    poll.end(JSON.stringify(eventOf(current.req, body)));
    poll = undefined;
  }

  const front = await listen(async (request, response) => {
    waiting.push([response, await buffer(request).catch(() => Buffer.alloc(0))]);
    dispatch();
  });
  const api = await listen(async (request, response) => {
    if (request.url.endsWith('/next')) {
      poll = response;
      ready();
      return dispatch();
    }
    const streamed = request.headers['lambda-runtime-function-response-mode'] === 'streaming';
    if (request.url.endsWith('/error')) current?.writeHead(502).end(await buffer(request));
    else await (streamed ? relayStreamed : relayBuffered)(request, current).catch(() => current.destroy());
    response.writeHead(202).end();
  });

  const child = spawn(process.execPath, [RUNTIME_CLIENT], {
    env: {
      ...environment,
      AWS_LAMBDA_RUNTIME_API: `127.0.0.1:${api.address().port}`,
      _HANDLER: 'index.handler',
      LAMBDA_TASK_ROOT: join(folder, 'function'),
      AWS_LAMBDA_FUNCTION_NAME: 'site',
      AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '512',
      AWS_LAMBDA_LOG_GROUP_NAME: 'site',
      AWS_LAMBDA_LOG_STREAM_NAME: 'site',
    },
  });
  const exited = once(child, 'close');
  const lambda = {
    log: '',
    pid: child.pid,
    port: front.address().port,
    async stop() {
      child.kill('SIGKILL');
      await exited;
      for (const server of [front, api]) server.close().closeAllConnections();
    },
  };
  for (const output of [child.stdout, child.stderr]) {
    output.on('data', (text) => {
      lambda.log += text;
    });
  }
  if (await Promise.race([started, exited])) {
    await lambda.stop();
    throw new Error(`the Lambda ended: ${lambda.log}`);
  }
  return lambda;
}
