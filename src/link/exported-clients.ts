import { HotberthError, type Uri } from '../core/index.ts';
import type { ClientConnection, ClientWatcher, ConnectionInfo, HttpView, TlsFacts } from '../http/index.ts';
import { Frame, type FrameType } from './frame.ts';
import type { FrameWriter } from './frame-writer.ts';
import { decodeError } from './remote-error.ts';

/** Numbers wrap here, where V8 would stop treating them as small integers. */
const CLIENT_NUMBERS = 2 ** 30;

export type Origin = Pick<Uri, 'scheme' | 'host' | 'port'>;

/** What the requests on one connection share. It is sent again when it changes, as it does behind a proxy. */
export interface ClientDescription {
  info: ConnectionInfo;
  origin: Origin;
  /** The first time only. */
  tls?: TlsFacts | null;
}

interface ExportedClient extends ClientWatcher {
  readonly number: number;
  readonly client: ClientConnection;
  described: ClientDescription | null;
}

/** The client connections that an isolate knows of. It hears of each with its first request, and of its end. */
export class ExportedClients {
  readonly #writer: FrameWriter;
  readonly #entries = new Map<ClientConnection, ExportedClient>();
  readonly #byNumber = new Map<number, ExportedClient>();
  #lastNumber = 0;

  constructor(writer: FrameWriter) {
    this.#writer = writer;
  }

  /** Returns the number by which the isolate now knows the request's connection, or 0 if it has none. */
  register({ inbound, connection: info }: HttpView, { scheme, host, port }: Uri): number {
    if (!inbound || info === null || inbound.client.isClosed) return 0;
    const { client } = inbound;
    const entry = this.#entries.get(client) ?? this.#add(client);
    const known = entry.described;
    const isSameClient = known?.info.remoteAddress === info.remoteAddress && known.info.encrypted === info.encrypted;
    if (isSameClient && known.origin.host === host && known.origin.scheme === scheme && known.origin.port === port)
      return entry.number;
    entry.described = { info, origin: { scheme, host, port } };
    const description = known === null ? { ...entry.described, tls: client.tls } : entry.described;
    this.#writer.text(Frame.Client, entry.number, JSON.stringify(description));
    if (known === null && client.hasEnded) entry.clientEnded();
    return entry.number;
  }

  receive(type: FrameType, number: number, payload: string): void {
    if (type !== Frame.HangUp) throw new HotberthError('LINK_PROTOCOL', 'An isolate cannot have clients of its own.');
    const [ordinal, fault] = JSON.parse(payload) as [number, unknown];
    this.#byNumber.get(number)?.client.hangUp(ordinal, fault ? decodeError(fault) : null);
  }

  /** A connection may outlive any number of isolates, and must keep none of them. */
  close(): void {
    for (const entry of this.#entries.values()) entry.client.unwatch(entry);
    this.#entries.clear();
    this.#byNumber.clear();
  }

  #add(client: ClientConnection): ExportedClient {
    do this.#lastNumber = (this.#lastNumber % CLIENT_NUMBERS) + 1;
    while (this.#byNumber.has(this.#lastNumber));
    const number = this.#lastNumber;
    const entry: ExportedClient = {
      number,
      client,
      described: null,
      clientEnded: () => this.#writer.text(Frame.ClientEnded, number, ''),
      clientClosed: () => {
        this.#entries.delete(client);
        this.#byNumber.delete(number);
        this.#writer.text(Frame.ClientClosed, number, '');
      },
    };
    this.#entries.set(client, entry);
    this.#byNumber.set(number, entry);
    client.watch(entry);
    return entry;
  }
}
