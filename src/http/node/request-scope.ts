import type { AsyncLocalStorage } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import type { Request } from '../../core/index.ts';
import { VirtualSocket } from './virtual-socket.ts';

const REQUEST_EVENTS = new Set<unknown>(['request', 'checkContinue', 'checkExpectation', 'upgrade']);

/**
 * `node:http` emits a request and the events of its body in the context of the connection. This runs them all with the
 * kernel's request in `scope`, so that what a `req.on('end')` listener does still counts as part of that request.
 */
export function scopeRequests(server: Server, scope: AsyncLocalStorage<Request>): void {
  const { emit } = server;
  server.emit = function (this: Server, event: string, ...args: unknown[]): boolean {
    const [incoming, outgoing] = args as [IncomingMessage, EventEmitter];
    const call = (): boolean => Reflect.apply(emit, this, [event, ...args]);
    if (!REQUEST_EVENTS.has(event)) return call();
    const request = VirtualSocket.takeRequest(incoming.socket) ?? scope.getStore();
    if (!request) return call();
    for (const emitter of [incoming, outgoing]) emitWithin(emitter, scope, request);
    return scope.run(request, call);
  };
}

function emitWithin(emitter: EventEmitter, scope: AsyncLocalStorage<Request>, request: Request): void {
  const { emit } = emitter;
  emitter.emit = (...args) => scope.run(request, () => Reflect.apply(emit, emitter, args));
}
