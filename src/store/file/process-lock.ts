import { randomInt, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { codeOf, HotberthError } from '../../core/index.ts';

/** Node silently truncates a longer socket path. */
const MAX_SOCKET_PATH = process.platform === 'linux' ? 108 : 104;
const MAX_ATTEMPTS = 50;
const FREE = 'free';
const HELD = /^(?<pid>\d+)\.(?<socket>\d\w{3})\.[\w-]+$/;

/**
 * Keeps other processes out of a folder.
 *
 * `lock/` holds one empty file, the token, named `free` or after its holder. To take the lock is to rename the
 * token, which only one of several processes can do and which works on a full disk. The name also gives a socket that
 * the holder listens on. The operating system closes that however the holder ends, so no pid is ever trusted.
 */
export class ProcessLock {
  readonly #folder: string;
  readonly #token: string;
  readonly #listener: Server;

  private constructor(folder: string, token: string, listener: Server) {
    this.#folder = folder;
    this.#token = token;
    this.#listener = listener;
  }

  static async acquire(folder: string): Promise<ProcessLock> {
    const { listener, socket } = await openLockSocket(folder);
    const token = `${process.pid}.${socket}.${randomUUID()}`;
    try {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        if (await takeToken(folder, token, socket)) return new ProcessLock(folder, token, listener);
      }
      throw new HotberthError(
        'STORE_DAMAGED',
        `The lock ${join(folder, 'lock')} is damaged. Make sure that no host uses this store, then delete that folder.`,
      );
    } catch (error) {
      listener.close();
      throw error;
    }
  }

  async release(): Promise<void> {
    const lock = join(this.#folder, 'lock');
    // Closing the socket is what frees the lock; renaming the token only shows that to someone who lists the folder.
    await rename(join(lock, this.#token), join(lock, FREE)).catch(() => {});
    await new Promise((closed) => this.#listener.close(closed));
  }
}

/** The name has four characters, so that `HOME/store/NAME` fits wherever `HOME/admin.sock` does. */
async function openLockSocket(folder: string): Promise<{ listener: Server; socket: string }> {
  for (let attempt = 1; ; attempt++) {
    const socket = `${randomInt(10)}${randomInt(36 ** 3)
      .toString(36)
      .padStart(3, '0')}`;
    const path = join(folder, socket);
    if (Buffer.byteLength(path) >= MAX_SOCKET_PATH) {
      throw new HotberthError(
        'BAD_HOME',
        `The path ${folder} is too long for the socket that locks it. Use one of at most ${MAX_SOCKET_PATH - 6} bytes.`,
      );
    }
    const listener = createServer((probe) => probe.destroy()).unref();
    try {
      await once(listener.listen({ path, exclusive: true }), 'listening');
      // A failure to accept a probe must not end the process; the prober has its answer already.
      return { listener: listener.on('error', () => {}), socket };
    } catch (error) {
      if (codeOf(error) !== 'EADDRINUSE' || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

/** False if another process renamed the token first, or there was no token yet. */
async function takeToken(folder: string, ours: string, ourSocket: string): Promise<boolean> {
  const lock = join(folder, 'lock');
  try {
    const token = (await readdir(lock)).find((name) => name === FREE || HELD.test(name));
    if (token === undefined) {
      await createToken(folder);
      return false;
    }
    const { pid, socket } = HELD.exec(token)?.groups ?? {};
    if (socket !== undefined && socket !== ourSocket) {
      if (await isListening(join(folder, socket))) {
        throw new HotberthError(
          'STORE_LOCKED',
          `The store in ${folder} is in use by process ${pid}. Stop that host first, or use another home.`,
        );
      }
      await rm(join(folder, socket), { force: true });
    }
    await rename(join(lock, token), join(lock, ours));
    return true;
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    await createToken(folder);
    return false;
  }
}

/** A folder cannot be renamed onto one that holds a file, so there is never a second token. */
async function createToken(folder: string): Promise<void> {
  const draft = await mkdtemp(join(folder, 'lock-'));
  try {
    await writeFile(join(draft, FREE), '', { mode: 0o600 });
    await rename(draft, join(folder, 'lock'));
  } catch (error) {
    await rm(draft, { recursive: true, force: true });
    if (codeOf(error) !== 'ENOTEMPTY' && codeOf(error) !== 'EEXIST') throw error;
  }
}

async function isListening(path: string): Promise<boolean> {
  const probe = connect(path);
  try {
    await once(probe, 'connect');
    return true;
  } catch (error) {
    const code = codeOf(error);
    if (code === 'ECONNREFUSED' || code === 'ENOENT' || code === 'ENOTSOCK' || code === 'ECONNRESET') return false;
    // A full backlog: the holder is alive but stopped.
    if (code === 'EAGAIN') return true;
    throw error;
  } finally {
    probe.destroy();
  }
}
