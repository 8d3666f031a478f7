import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { Server } from 'node:http';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { FixedContainer } from '../../src/core/container/fixed-container.ts';
import { systemTimer } from '../../src/core/timer.ts';
import { NodeServerHandler } from '../../src/http/public.ts';
import { AbstractRequestHandler, type Request, type RequestHandler, type ResponseHandler } from '../../src/index.ts';
import { Link } from '../../src/link/link.ts';

export interface Way {
  name: string;
  isLinked: boolean;
  /** A header is added, as a filter would, so the head is written anew. */
  isRewritten: boolean;
}

/** How requests get from the host's server to an app's. */
export const WAYS: Way[] = [
  { name: 'directly', isLinked: false, isRewritten: false },
  { name: 'directly, with a changed head', isLinked: false, isRewritten: true },
  { name: 'over a link', isLinked: true, isRewritten: false },
  { name: 'over a link, with a changed head', isLinked: true, isRewritten: true },
];

/** One version of an app, as the kernel sees it. */
export class Release extends AbstractRequestHandler {
  /** Resolves once nothing holds it and its server has no socket left, with the requests that its link had not ended. */
  readonly gone: Promise<number>;
  /** How many requests the host has found for it. */
  requests = 0;
  readonly #way: Way;
  readonly #handler: RequestHandler;
  readonly #link: Link | null = null;
  readonly #pipe: Socket | undefined;
  #stopped = (): void => {};

  static async of(app: Server | RequestHandler, way: Way): Promise<Release> {
    return new Release(app, way, way.isLinked ? await pipeEnds() : null);
  }

  private constructor(app: Server | RequestHandler, way: Way, ends: [Socket, Socket] | null) {
    super();
    const handler = app instanceof Server ? new NodeServerHandler(app) : app;
    const closes: Promise<unknown>[] = [];
    if (app instanceof Server)
      app.on('connection', (socket) => closes.push(new Promise((resolve) => socket.once('close', resolve))));
    this.#way = way;
    this.#handler = handler;
    this.gone = new Promise<void>((resolve) => {
      this.#stopped = resolve;
    })
      .then(() => Promise.all(closes))
      .then(() => this.#link?.lost ?? 0);
    if (ends === null) return;
    const container = new FixedContainer(systemTimer);
    this.#pipe = ends[0];
    this.#link = new Link(ends[0], { side: 'executive', onClose: () => this.#stopped() });
    new Link(ends[1], { side: 'isolate', onClose: () => handler.release() }).acceptor = {
      originOf: () => container,
      connect: (request, responder) => request.connect(responder, handler),
    };
  }

  handleRequest(request: Request, responder: ResponseHandler): ReturnType<RequestHandler['handleRequest']> {
    this.requests++;
    if (this.#way.isRewritten) request.headers.add('X-Changed', '1');
    return this.#link ? this.#link.forward(request, responder) : this.#handler.handleRequest(request, responder);
  }

  protected override destroy(): void {
    if (this.#link === null) {
      this.#handler.release();
      this.#stopped();
      return;
    }
    // The last frame of the last request may be written only later in this turn.
    setImmediate(() => {
      this.#link?.flush();
      this.#pipe?.end();
    });
  }
}

/** A Unix socket, as between a host and its app. It holds far less than TCP does, so writes have to wait. */
async function pipeEnds(): Promise<[Socket, Socket]> {
  const dir = mkdtempSync('/tmp/hb-');
  const server = createServer().listen(join(dir, 'pipe'));
  await once(server, 'listening');
  const near = connect(join(dir, 'pipe'));
  const [[far]] = await Promise.all([once(server, 'connection'), once(near, 'connect')]);
  server.close();
  rmSync(dir, { recursive: true });
  return [near, far];
}
