import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { ObjectStore } from '@nats-io/obj';
import { codeOf, HotberthError } from '../../core/index.ts';
import { type BlobFile, type Installer, openBlob } from '../../executive/index.ts';
import { ContentStore, Data, type Store } from '../../store/index.ts';
import { explain, type Nats } from '../../store/nats/index.ts';
import { inParallel } from '../deploy/in-parallel.ts';
import { type GenerationRecord, membersOf } from '../generations/records.ts';

const RECORDS = './generations';
const FORMAT = 1;

/**
 * Files are sent in batches of about this size: an object each would take minutes, and one for all would be resent
 * whole.
 */
const BATCH_BYTES = 1024 * 1024;
const AT_ONCE = 4;

/** Nothing younger is swept, since it may belong to a change that has not been heard of yet. */
const MIN_AGE = 10 * 60_000;

/** One object on NATS, which holds these files one after another. */
interface ListedBatch {
  name: string;
  blobs: { name: string; size: number }[];
}

interface BundleListing {
  format: number;
  /** The bundle's index, in base64. */
  index: string;
  /** Stored data calls a batch a crate, here and in the names of objects. */
  crates: ListedBatch[];
}

/** The fleet's generation records and bundles. Each is immutable and has a name of its own, so hosts never contend. */
export class FleetStore extends ContentStore {
  readonly #objects: ObjectStore;
  readonly #download: Nats['download'];
  readonly #installer: Installer;

  constructor(store: Store, { objects, download }: Nats, installer: Installer) {
    super(store);
    this.#objects = objects;
    this.#download = download;
    this.#installer = installer;
  }

  async putRecord(record: GenerationRecord): Promise<void> {
    await this.write(async (handle) => {
      if ((await handle.getNode(`${RECORDS}/${record.id}`)) !== null) return;
      await handle
        .createNode(RECORDS)
        .catch((error: unknown) => codeOf(error) === 'NODE_EXISTS' || Promise.reject(error));
      await handle.createDataNode(`${RECORDS}/${record.id}`, Data.object(record));
    });
  }

  async getRecord(id: string): Promise<GenerationRecord> {
    const node = await this.read((handle) => handle.getNode(`${RECORDS}/${id}`));
    if (node?.kind !== 'data') throw lost(`The generation ${id}`);
    return node.data.asObject();
  }

  /** Sends the batches that the fleet lacks. The list goes last: a bundle that has one is whole. */
  async putBundle(digest: string): Promise<void> {
    if (await this.#has(listName(digest))) return;
    const { index, blobs } = await this.#installer.readBundle(digest);
    const batches = batchesOf(blobs);
    await inParallel(batches, AT_ONCE, async ({ name, blobs: files }) => {
      if (await this.#has(name)) return;
      const [only] = files;
      if (only && files.length === 1)
        await this.#objects.put({ name }, Readable.toWeb(openBlob(only)) as ReadableStream<Uint8Array>).catch(explain);
      else await this.#objects.putBlob({ name }, await joined(files)).catch(explain);
    });
    const list: BundleListing = {
      format: FORMAT,
      index: Buffer.from(index).toString('base64'),
      crates: batches.map(({ name, blobs: files }) => ({
        name,
        blobs: files.map(({ name: blob, size }) => ({ name: blob, size })),
      })),
    };
    await this.#objects.putBlob({ name: listName(digest) }, Buffer.from(JSON.stringify(list))).catch(explain);
  }

  /** Fetches the batches that hold files which this host lacks. The installer checks each file against its hash. */
  async getBundle(digest: string): Promise<void> {
    if (await this.#installer.readBundle(digest).catch(() => null)) return;
    const list = await this.#listOf(digest);
    const index = Buffer.from(list.index, 'base64');
    const missing = new Set(await this.#installer.missingBlobs(index));
    const wanted = list.crates.filter(({ blobs }) => blobs.some(({ name }) => missing.has(name)));
    await inParallel(wanted, AT_ONCE, (batch) => this.#unpack(batch, missing));
    await this.#installer.addBundle(index);
  }

  /** Deletes what none of `kept` needs. Only the host that holds the proposal may. */
  async sweep(kept: readonly GenerationRecord[], now: number): Promise<void> {
    const newest = Math.max(...kept.map(({ number }) => number));
    const list = await this.read((handle) => handle.getNode(RECORDS));
    for (const id of list?.kind === 'list' ? list.children : []) {
      // This host may have been frozen and have lost the proposal, and what others made since then is not in `kept`.
      if (kept.some((record) => record.id === id) || (await this.getRecord(id)).number >= newest) continue;
      await this.write((handle) => handle.deleteNode(`${RECORDS}/${id}`));
    }
    const digests = new Set(kept.flatMap(membersOf).map(({ bundle }) => bundle));
    const needed = new Set([...digests].map(listName));
    const objects = (await this.#objects.list()).filter(({ name }) => /^(?:bundle|crate)-/.test(name));
    const isOld = ({ mtime }: { mtime: string }): boolean => now - Date.parse(mtime) > MIN_AGE;
    const stale = objects.filter(
      (object) => object.name.startsWith('bundle-') && !needed.has(object.name) && isOld(object),
    );
    if (stale.length === 0) return;
    for (const { name } of stale) await this.#objects.delete(name);
    for (const list of objects.filter((object) => object.name.startsWith('bundle-') && !stale.includes(object))) {
      for (const { name } of (await this.#listOf(list.name.slice('bundle-'.length))).crates) needed.add(name);
    }
    for (const object of objects)
      if (object.name.startsWith('crate-') && !needed.has(object.name) && isOld(object))
        await this.#objects.delete(object.name);
  }

  async #has(name: string): Promise<boolean> {
    return (await this.#objects.info(name).catch(explain))?.deleted === false;
  }

  async #listOf(digest: string): Promise<BundleListing> {
    const content = await this.#download(listName(digest));
    if (content === null) throw lost(`The bundle ${digest}`);
    const list: BundleListing = JSON.parse(`${await buffer(content)}`);
    if (list.format === FORMAT) return list;
    throw new HotberthError(
      'STORE_TOO_NEW',
      `A bundle has format ${list.format}, and this Hotberth reads ${FORMAT}. Upgrade it.`,
    );
  }

  async #unpack({ name, blobs }: ListedBatch, missing: ReadonlySet<string>): Promise<void> {
    const content = await this.#download(name);
    if (content === null) throw lost(`The content of ${name}`);
    const [only] = blobs;
    if (only && blobs.length === 1) return this.#installer.addBlob(only.name, content);
    const bytes = await buffer(content);
    let end = 0;
    const pieces = blobs.map((blob) => {
      end += blob.size;
      return { ...blob, content: bytes.subarray(end - blob.size, end) };
    });
    await inParallel(
      pieces.filter((piece) => missing.has(piece.name)),
      AT_ONCE,
      (piece) => this.#installer.addBlob(piece.name, Readable.from([piece.content])),
    );
  }
}

/**
 * A small file's hash decides its batch, so that changing one file changes one or two batches. A large one goes alone.
 */
function batchesOf(blobs: readonly BlobFile[]): { name: string; blobs: BlobFile[] }[] {
  const small = blobs.filter(({ size }) => size < BATCH_BYTES);
  const count = 2 ** Math.ceil(Math.log2(1 + small.reduce((sum, { size }) => sum + size, 0) / BATCH_BYTES));
  const groups = Array.from({ length: count }, (): BlobFile[] => []);
  for (const blob of small.toSorted((a, b) => (a.name < b.name ? -1 : 1)))
    groups[Number.parseInt(blob.name.slice(0, 6), 16) % count]?.push(blob);
  return [
    ...groups.filter((group) => group.length > 0),
    ...blobs.filter(({ size }) => size >= BATCH_BYTES).map((blob) => [blob]),
  ].map((group) => ({
    name: `crate-${createHash('sha256')
      .update(group.map(({ name }) => name).join())
      .digest('hex')}`,
    blobs: group,
  }));
}

async function joined(files: readonly BlobFile[]): Promise<Buffer> {
  const contents: Buffer[] = [];
  for (const { path } of files) contents.push(await readFile(path));
  return Buffer.concat(contents);
}

function listName(digest: string): string {
  return `bundle-${digest}`;
}

function lost(what: string): HotberthError {
  return new HotberthError('STORE_DAMAGED', `${what} is not on NATS. Deploy the app again from its source.`);
}
