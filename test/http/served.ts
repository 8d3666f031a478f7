import { afterEach } from 'vitest';
import { HttpResponse, HttpServer, type HttpServerOptions } from '../../src/http/public.ts';
import {
  type ContentChannel,
  ReadableContentChannel,
  type RequestHandler,
  type ResponseHandler,
} from '../../src/index.ts';
import { bytes, useKernel } from '../core/kernel.ts';
import { RawClient } from '../support/raw.ts';

/** A kernel behind a real server. Each test ends with the kernel's leak check. */
export function useServer() {
  const kernel = useKernel();
  const cleanups: (() => unknown)[] = [];
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  });
  async function listen(handler: RequestHandler | null, options: Partial<HttpServerOptions> = {}) {
    if (handler) kernel.serve(handler).release();
    const server = new HttpServer(kernel.driver, { port: 0, ...options });
    await server.start();
    cleanups.push(() => server.abort());
    const client = () => {
      const raw = new RawClient(server.port);
      cleanups.push(() => raw.close());
      return raw;
    };
    return { server, client };
  }
  return { kernel, listen };
}

export function open(responder: ResponseHandler, headers: Record<string, string> = {}, status = 200) {
  const response = new HttpResponse(status);
  for (const [name, value] of Object.entries(headers)) response.headers.add(name, value);
  return responder.handleResponse(response) as ContentChannel;
}

export function answer(responder: ResponseHandler, text: string, headers: Record<string, string> = {}, status = 200) {
  const channel = open(responder, headers, status);
  channel.write(bytes(text), { completed() {}, failed() {} });
  channel.close({ completed() {}, failed() {} });
  return null;
}

export function echo(_request: unknown, responder: ResponseHandler) {
  const content = new ReadableContentChannel();
  content.text().then(
    (text) => answer(responder, text),
    () => answer(responder, 'cut', {}, 400),
  );
  return content;
}

/** Writes `total` bytes, each chunk when the one before has completed. */
export function produce(channel: ContentChannel, total: number) {
  const chunk = Buffer.alloc(64 * 1024, 'x');
  const progress = { sent: 0 };
  const next = () => {
    if (progress.sent === total) return channel.close();
    progress.sent += chunk.length;
    channel.write(chunk, { completed: next, failed: () => channel.close({ completed() {}, failed() {} }) });
  };
  next();
  return progress;
}
