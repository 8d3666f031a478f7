import { unescape as percentDecoded } from 'node:querystring';
import type { KV } from '@nats-io/kv';
import type { ObjectStore } from '@nats-io/obj';
import type { NatsConnection, NodeConnectionOptions } from '@nats-io/transport-node';
import { HotberthError } from '../../core/index.ts';
import { isStreamReady, makeBucket } from './buckets.ts';
import { chunksOf } from './download.ts';
import { explain, isConflict } from './errors.ts';

/** A request that a new leader could answer is sent again sooner than the client's own 5 s. */
const REQUEST_TIMEOUT = 2500;

export interface NatsOptions {
  /** Such as `nats://user:password@host:4222`, `nats://token@host` or `tls://host`. */
  servers: readonly string[];
  /** Names the two buckets, so that several stores can share a NATS account. */
  name: string;
  /** For new buckets: 3 on a cluster by default, and otherwise 1. */
  replicas?: number | undefined;
  /** The content of a `.creds` file. */
  credentials?: Uint8Array | undefined;
  /** Paths. With any of them, TLS is required. */
  tls?: { caFile?: string | undefined; certFile?: string | undefined; keyFile?: string | undefined } | undefined;
}

/** A connection that never stops reconnecting, and the two buckets on it. */
export interface Nats {
  readonly connection: NatsConnection;
  readonly values: KV;
  readonly objects: ObjectStore;
  /** False if NATS has come back without them. It asks once after each change of server. */
  hasBuckets(): Promise<boolean>;
  /** The content of an object, or null if there is none. */
  download(name: string): Promise<AsyncIterable<Uint8Array> | null>;
  /**
   * Compare-and-set, for a key that is never erased; 0 stands for none yet. Gives the new revision, or null if it lost.
   */
  swap(key: string, value: string, revision: number): Promise<number | null>;
  /** The keys that match a pattern. */
  keys(pattern: string): Promise<string[]>;
  /** Removes an entry without leaving the marker that a delete would. */
  erase(revision: number): Promise<void>;
}

/** Connects, and creates the buckets if they are missing. */
export async function openNats(options: NatsOptions): Promise<Nats> {
  const [{ connect, credsAuthenticator }, { jetstream }, { Kvm }, { Objm }] = await loadClient();
  const { name, credentials, tls } = options;
  // The client takes only ASCII whose every line ends in a bare line feed. This also undoes CRLF and UTF-16.
  const isPlain = (byte: number): boolean => byte !== 0x0d && byte !== 0 && byte < 0x80;
  const authenticator = credentials && credsAuthenticator(Uint8Array.from([...credentials.filter(isPlain), 0x0a]));
  try {
    authenticator?.('nonce');
  } catch {
    throw new HotberthError('BAD_CONFIG', 'The NATS credentials are not a .creds file, with a user JWT and its seed.');
  }
  const connection = await connect({
    ...endpointsOf(options.servers, tls),
    ...(authenticator && { authenticator }),
    ...RECONNECT_OPTIONS,
  }).catch(explain);
  try {
    const client = jetstream(connection, { timeout: REQUEST_TIMEOUT });
    const replicas = options.replicas ?? (connection.info?.cluster ? 3 : 1);
    const bucket = `hotberth-${name}`;
    const { streams } = await client.jetstreamManager(false);
    const [stream, prefix] = [`KV_${bucket}`, `$KV.${bucket}.`];
    // The object bucket is made first, so that the existence of the key-value bucket proves that both exist.
    const objects = await makeBucket(streams, `OBJ_${bucket}`, () => new Objm(client).create(bucket, { replicas }));
    // A direct get may be answered by a replica that is behind. These all go to the leader.
    const settings = { replicas, history: 1, allow_direct: false };
    const values = await makeBucket(streams, stream, () => new Kvm(client).create(bucket, settings));
    let seenOn: string | null = null;
    return {
      connection,
      values,
      objects,
      async hasBuckets() {
        const server = connection.info?.server_id;
        if (server !== seenOn && !(await isStreamReady(streams, stream))) return false;
        seenOn = server ?? null;
        return true;
      },
      async download(object) {
        const info = await objects.info(object).catch(explain);
        return info === null || info.deleted ? null : chunksOf(info, streams);
      },
      // A 2.9 cluster checks the revision before it replicates, so writes that overlap all pass. Its check for a
      // repeated message id comes afterwards, and lets only one follow each revision.
      swap: (key, value, revision) =>
        client
          .publish(prefix + key, value, {
            expect: { lastSubjectSequence: revision },
            ...(/^2\.\d\./.test(connection.info?.version ?? '2.9.') && { msgID: `${key}@${revision}` }),
          })
          .then(
            ({ duplicate, seq }) => (duplicate ? null : seq),
            (error) => (isConflict(error) ? null : explain(error)),
          ),
      // The client's own listing ends early, with no error, if the connection drops.
      async keys(pattern) {
        const { state } = await streams.info(stream, { subjects_filter: prefix + pattern }).catch(explain);
        return Object.keys(state.subjects ?? {}).map((subject) => subject.slice(prefix.length));
      },
      // Not a purge by subject, which a server before 2.9.18 may replay as a purge of everything.
      erase: async (revision) => void (await streams.deleteMessage(stream, revision, false).catch(explain)),
    };
  } catch (error) {
    await connection.close();
    return explain(error);
  }
}

const RECONNECT_OPTIONS: NodeConnectionOptions = {
  name: 'hotberth',
  timeout: 3000,
  maxReconnectAttempts: -1,
  reconnectTimeWait: 500,
  // The default would notice a server that has silently gone only after four minutes.
  pingInterval: 2000,
  maxPingOut: 3,
  ignoreAuthErrorAbort: true,
};

function endpointsOf(servers: readonly string[], tls: NatsOptions['tls']): NodeConnectionOptions {
  const urls = servers.map((text) => (URL.canParse(text) ? new URL(text) : null));
  if (
    urls.length === 0 ||
    !urls.every(
      (url): url is URL =>
        (url?.protocol === 'nats:' || url?.protocol === 'tls:') &&
        url.hostname !== '' &&
        !`${url.pathname}${url.search}${url.hash}`.includes('@'),
    )
  ) {
    throw new HotberthError(
      'BAD_CONFIG',
      'A NATS server is written as nats://HOST:PORT or tls://HOST:PORT. Percent-encode any of , / ? # in a password.',
    );
  }
  const { username = '', password = '' } = urls.find((url) => url.username !== '') ?? {};
  const [user, pass] = [username, password].map((text) => percentDecoded(text));
  const files = Object.fromEntries(Object.entries(tls ?? {}).filter(([, path]) => path !== undefined));
  const isSecure = Object.keys(files).length > 0 || urls.some(({ protocol }) => protocol === 'tls:');
  return {
    servers: urls.map(({ host }) => host),
    ...(pass ? { user, pass } : user && { token: user }),
    ...(isSecure && { tls: files }),
  };
}

async function loadClient(): Promise<
  [
    typeof import('@nats-io/transport-node'),
    typeof import('@nats-io/jetstream'),
    typeof import('@nats-io/kv'),
    typeof import('@nats-io/obj'),
  ]
> {
  try {
    return await Promise.all([
      import('@nats-io/transport-node'),
      import('@nats-io/jetstream'),
      import('@nats-io/kv'),
      import('@nats-io/obj'),
    ]);
  } catch (cause) {
    throw new HotberthError(
      'BAD_CONFIG',
      'The NATS client is not installed. Install Hotberth again without --omit=optional.',
      { cause },
    );
  }
}
