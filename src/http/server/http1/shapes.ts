import { Socket } from 'node:net';
import { FixedContainer, settleShapes, systemTimer } from '../../../core/index.ts';
import { HttpRequest } from '../../http-request.ts';
import { RequestHeadText } from '../../relay/head-text.ts';
import type { ServerContext } from '../server-context.ts';
import { Http1Connection } from './connection.ts';
import { Http1Exchange } from './exchange.ts';
import { Http1Wire } from './wire.ts';

/** Makes a sample of each large object that a request needs. */
export function settleHttp1Shapes(context: ServerContext): void {
  settleShapes(() => {
    const connection = new Http1Connection(new Socket(), context);
    const wire = new Http1Wire(connection, 'GET', '1.1', true, true);
    const exchange = new Http1Exchange(connection, wire, new RequestHeadText('GET /', [], '/', 0, false), 1);
    return [exchange, new HttpRequest(new FixedContainer(systemTimer), 'http://localhost/')];
  });
}
