import { codeOf, HotberthError, toError } from '../../core/index.ts';
import { ContentStore, Data, type StoreHandle } from '../../store/index.ts';
import type { GenerationRecord } from './records.ts';

const ROOT = './generations';
const FORMAT = 1;

/** The kept generations. Each is one node, so creating it is the commit, and the highest number is the active one. */
export class GenerationStore extends ContentStore {
  readonly #records = new Map<number, GenerationRecord>();
  /** For each generation that cannot be read, its number and the reason. */
  readonly #damaged = new Map<number, string>();

  /** Newest first. */
  get all(): GenerationRecord[] {
    return [...this.#records.values()].sort((a, b) => b.number - a.number);
  }

  get damaged(): ReadonlyMap<number, string> {
    return this.#damaged;
  }

  /** Numbers are never given out twice, not even that of a damaged record. */
  get nextNumber(): number {
    return Math.max(0, ...this.#records.keys(), ...this.#damaged.keys()) + 1;
  }

  /** Throws `STORE_TOO_NEW`, having changed nothing, if a later Hotberth wrote any of them. */
  load(): Promise<void> {
    return this.read(async (handle) => {
      const list = await handle.getNode(ROOT);
      const names = list?.kind === 'list' ? list.children.filter((name) => /^[1-9]\d*$/.test(name)) : [];
      for (const number of names.map(Number)) {
        try {
          this.#records.set(number, await readRecord(handle, number));
        } catch (error) {
          if (codeOf(error) !== 'STORE_DAMAGED' && codeOf(error) !== 'WRONG_NODE_TYPE') throw error;
          this.#damaged.set(number, toError(error).message);
        }
      }
    });
  }

  /** Once this resolves, the generation survives a power cut. */
  async commit(record: GenerationRecord): Promise<void> {
    await this.write(async (handle) => {
      if ((await handle.getNode(ROOT)) === null) await handle.createNode(ROOT);
      const isThere = this.#records.has(record.number) || this.#damaged.has(record.number);
      await handle[isThere ? 'updateDataNode' : 'createDataNode'](
        `${ROOT}/${record.number}`,
        Data.object({ format: FORMAT, ...record }),
      );
      this.#records.set(record.number, record);
    });
  }

  /** Stores the record unless it is here, in the place of a damaged one. */
  async keep(record: GenerationRecord): Promise<void> {
    if (this.#records.get(record.number)?.id === record.id) return;
    await this.commit(record);
    this.#damaged.delete(record.number);
  }

  /** Keeps the newest `keep` that can be read, and any damaged one among them. */
  async prune(keep: number): Promise<void> {
    const oldestKept = this.all[keep - 1]?.number ?? 0;
    const numbers = [...this.#records.keys(), ...this.#damaged.keys()].filter((number) => number < oldestKept);
    for (const number of numbers) {
      await this.write((handle) => handle.deleteNode(`${ROOT}/${number}`));
      this.#records.delete(number);
      this.#damaged.delete(number);
    }
  }
}

async function readRecord(handle: StoreHandle, number: number): Promise<GenerationRecord> {
  const node = await handle.getNode(`${ROOT}/${number}`);
  if (node?.kind !== 'data') throw new HotberthError('STORE_DAMAGED', 'A folder is in the place of its record.');
  const { format, ...record } = node.data.asObject<GenerationRecord & { format: number }>();
  if (format === FORMAT) return record;
  throw new HotberthError(
    'STORE_TOO_NEW',
    `Generation ${number} has format ${format}, and this Hotberth reads format ${FORMAT}. Upgrade Hotberth.`,
  );
}
