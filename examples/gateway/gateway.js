import { readFileSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { ContainerActivator, CurrentContainer, ResourcePool } from 'hotberth';
import { HttpClient, HttpFilters, HttpServer } from 'hotberth/http';
import { parseConfig } from './config.js';

/** Looking again by name sees every kind of save: in place, by rename, or by a swapped symbolic link. */
const POLL_INTERVAL = 200;
const MAX_FILE_BYTES = 1024 * 1024;

/** Proxies to pools of upstreams, as the file $ROUTES says. Each change of that file becomes a container. */
export class Gateway {
  #file = process.env.ROUTES ?? fileURLToPath(new URL('routes.json', import.meta.url));
  #activator;
  #server;
  #poller;
  /** The clients of the active container, by their origins. Containers hold them; this only finds them again. */
  #clients = new Map();
  #bytes = null;
  #complaint = null;

  constructor(injector) {
    this.#activator = injector.get(ContainerActivator);
    this.#server = new HttpServer(injector.get(CurrentContainer), {
      port: Number(process.env.PORT ?? 8080),
      filters: new HttpFilters({ defaultRequest: [nameTheClient] }),
    });
  }

  async start() {
    try {
      this.#load(this.#read());
    } catch (error) {
      throw new Error(`Cannot use ${this.#file}: ${error.message}`);
    }
    await this.#server.start();
    this.#poller = setInterval(() => this.#poll(), POLL_INTERVAL);
    console.log(`Listening on ${this.#server.url}`);
  }

  async stop() {
    clearInterval(this.#poller);
    await this.#server.close();
  }

  destroy() {
    this.#server.release();
  }

  #poll() {
    try {
      const bytes = this.#read();
      if (!bytes.equals(this.#bytes)) this.#load(bytes);
      this.#complaint = null;
    } catch (error) {
      if (error.message !== this.#complaint) console.error(`Keeping the old routes. ${this.#file}: ${error.message}`);
      this.#complaint = error.message;
    }
  }

  #read() {
    if (statSync(this.#file).size > MAX_FILE_BYTES) throw new Error(`The file is over ${MAX_FILE_BYTES} bytes.`);
    return readFileSync(this.#file);
  }

  #load(bytes) {
    const { pools, routes } = parseConfig(bytes);
    const builder = this.#activator.newContainerBuilder();
    const created = new ResourcePool();
    const clients = new Map();
    try {
      for (const [name, origins] of Object.entries(pools)) {
        const key = JSON.stringify(origins);
        // An unchanged pool keeps its client, and so its open connections.
        const client = clients.get(key) ?? this.#clients.get(key) ?? created.add(newClient(name, origins));
        clients.set(key, client);
        builder.clientProviders().install(client);
      }
      for (const { path, pool } of routes) {
        builder.serverBindings().bind(`http://*${path}`, clients.get(JSON.stringify(pools[pool])));
      }
      builder.serverProviders().install(this.#server);
      this.#activator.activateContainer(builder);
    } finally {
      // From here on only containers hold the clients, and each closes with the last container that uses it.
      created.release();
    }
    this.#clients = clients;
    this.#bytes = bytes;
    console.log(`Routing ${routes.map(({ path, pool }) => `${path} to ${pool}`).join(', ') || 'nothing'}`);
  }
}

function newClient(name, origins) {
  try {
    return new HttpClient({ origins });
  } catch (error) {
    throw new Error(`Pool "${name}": ${error.message}`);
  }
}

/** Replaces, and does not append to, whatever the client claims about itself. */
function nameTheClient({ headers, connection, uri }) {
  // A client could name the headers below in this one, and so have them dropped.
  headers.remove('Connection');
  headers.remove('Forwarded');
  headers.put('X-Forwarded-For', connection.remoteAddress);
  headers.put('X-Forwarded-Host', headers.getFirst('Host') ?? uri.host);
  headers.put('X-Forwarded-Proto', uri.scheme);
}
