import { toError } from '../../core/index.ts';
import { type Executive, Installer } from '../../executive/index.ts';
import { listNames } from '../../manifest/index.ts';
import type { GenerationStore } from '../generations/generation-store.ts';
import { EMPTY_LINEUP, membersOf, nameOf, type ReleaseRecord } from '../generations/records.ts';
import type { LogBook } from '../observability/logs/log-book.ts';
import { pruneCompileCaches } from '../releases/compile-caches.ts';

const MAX_FILES_NAMED = 5;

/** Removes what no generation needs any more, and keeps and reports what apps wrote. It must not overlap a deploy. */
export class Cleaner {
  readonly #installer: Installer;
  readonly #generations: GenerationStore;
  readonly #logs: LogBook;
  readonly #keep: number;
  readonly #home: string;
  #kept: string[] = [];

  constructor(executive: Executive, generations: GenerationStore, logs: LogBook, keep: number) {
    this.#installer = executive.get(Installer.key);
    this.#home = executive.home;
    this.#generations = generations;
    this.#logs = logs;
    this.#keep = keep;
  }

  get warnings(): string[] {
    const damaged = [...this.#generations.damaged].map(
      ([number, why]) => `Generation ${number} cannot be read. ${why}`,
    );
    const kept = `Files that apps wrote into their releases are kept in ${listNames(this.#kept, MAX_FILES_NAMED)}. Delete them when you have what you need.`;
    return this.#kept.length > 0 ? [...damaged, kept] : damaged;
  }

  /** A warning if the app wrote files that its next release will not have. */
  async checkWritten({ tree, manifest: { name } }: ReleaseRecord): Promise<string | null> {
    const files = await this.#installer.written(tree).catch(() => []);
    if (files.length === 0) return null;
    return (
      `${name} wrote ${listNames(files, MAX_FILES_NAMED)} into its release, and the next release will not have that. The files are kept. ` +
      'To carry them over, list them under "persist", or write to HOTBERTH_DATA_DIR.'
    );
  }

  /** `inUse` is every release that runs or drains. A failure costs only disk space, so it is logged and no more. */
  async sweep(inUse: readonly ReleaseRecord[]): Promise<void> {
    try {
      const needed = [...inUse, ...membersOf(this.#generations.all[0] ?? EMPTY_LINEUP)];
      for (const tree of await this.#installer.installed()) {
        if (!needed.some((release) => release.tree === tree)) await this.#uninstall(tree);
      }
      await pruneCompileCaches(this.#home, new Set(needed.map(nameOf)));
      this.#kept = await this.#installer.kept();
      await this.#generations.prune(this.#keep);
      // Nobody knows which bundles a damaged record needs, and it may yet be restored from a backup.
      if (this.#generations.damaged.size > 0) return;
      const kept = [...inUse, ...this.#generations.all.flatMap(membersOf)];
      await this.#installer.prune(new Set(kept.map(({ bundle }) => bundle)));
    } catch (error) {
      this.#logs.host(`Cleaning up failed: ${toError(error).message}`);
    }
  }

  async #uninstall(tree: string): Promise<void> {
    const kept = await this.#installer.uninstall(tree);
    if (kept === null) return;
    const message = `A release that has stopped had written ${listNames(kept.files, MAX_FILES_NAMED)}. The files are kept in ${kept.keptIn}.`;
    this.#logs.host(message, tree.slice(0, tree.lastIndexOf('@')));
  }
}
