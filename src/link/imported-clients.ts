import { ClientConnection, type ConnectionInfo, type TlsFacts } from '../http/index.ts';
import type { ClientDescription, Origin } from './exported-clients.ts';
import { Frame, type FrameType } from './frame.ts';
import type { FrameWriter } from './frame-writer.ts';
import { encodeError } from './remote-error.ts';

/** A connection of the executive's, as an isolate knows it. */
export class ImportedClient extends ClientConnection {
  info: ConnectionInfo;
  origin: Origin;
  readonly #tls: TlsFacts | null;
  readonly #number: number;
  readonly #writer: FrameWriter;

  constructor(number: number, { info, origin, tls = null }: ClientDescription, writer: FrameWriter) {
    super();
    this.info = info;
    this.origin = origin;
    this.#tls = tls;
    this.#number = number;
    this.#writer = writer;
  }

  get tls(): TlsFacts | null {
    return this.#tls;
  }

  hangUp(ordinal: number, fault: Error | null): void {
    this.#writer.text(Frame.HangUp, this.#number, JSON.stringify([ordinal, fault && encodeError(fault)]));
  }
}

/** The isolate's end of `ExportedClients`. */
export class ImportedClients {
  readonly #writer: FrameWriter;
  readonly #clients = new Map<number, ImportedClient>();

  constructor(writer: FrameWriter) {
    this.#writer = writer;
  }

  find(number: number): ImportedClient | null {
    return this.#clients.get(number) ?? null;
  }

  receive(type: FrameType, number: number, payload: string): void {
    const client = this.#clients.get(number);
    if (type === Frame.ClientEnded) client?.announceEnd();
    else if (type === Frame.ClientClosed) {
      this.#clients.delete(number);
      client?.announceClose();
    } else {
      const description = JSON.parse(payload) as ClientDescription;
      if (client === undefined) this.#clients.set(number, new ImportedClient(number, description, this.#writer));
      else Object.assign(client, { info: description.info, origin: description.origin });
    }
  }

  close(): void {
    for (const client of this.#clients.values()) client.announceClose();
    this.#clients.clear();
  }
}
