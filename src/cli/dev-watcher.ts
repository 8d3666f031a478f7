import { type FSWatcher, readdirSync, watch } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../core/index.ts';

const MAX_WATCHED_FOLDERS = 10_000;

/** Editors' temporary files, and logs. If our own output went to a watched log, each deploy would cause more. */
const IGNORED_NAME = /^(\.git|\.DS_Store|4913|nohup\.out|\.#.*|#.*#|.*(~|\.sw[a-px]|\.log|___jb_\w+___))$/;

/** What npm, pnpm and Yarn write into node_modules when an install is complete. */
const INSTALL_RECORD = /^\.(package-lock\.json|modules\.yaml|yarn-integrity|yarn-state\.yml)$/;

/**
 * Reports changes to an app's own files. It watches folders, since saving by rename would end a watch on a file.
 * It watches each folder separately, since a recursive watch would include all of node_modules.
 */
export class SourceWatcher {
  readonly #root: string;
  readonly #onChange: () => void;
  #watchers: FSWatcher[] = [];

  constructor(root: string, onChange: () => void) {
    this.#root = root;
    this.#onChange = onChange;
  }

  /**
   * Watches the folders that exist now, except the `ignored` paths. Call it before each snapshot, so that a file in a
   * new folder is either in that snapshot or reported as a change. Returns a warning if some cannot be watched.
   */
  renew(ignored: ReadonlySet<string>): string | null {
    const earlier = this.#watchers.splice(0);
    const isRelevant = (folder: string, name: string): boolean =>
      !IGNORED_NAME.test(name) && !ignored.has(join(folder, name));
    try {
      // A build may delete the app's folder itself, and make it anew.
      this.#watch(dirname(this.#root), (name) => name === basename(this.#root));
      const folders = [this.#root];
      for (const folder of folders) {
        if (this.#watchers.length > MAX_WATCHED_FOLDERS)
          return this.#warning(`it has over ${MAX_WATCHED_FOLDERS} folders`);
        if (basename(folder) === 'node_modules') this.#watch(folder, (name) => INSTALL_RECORD.test(name));
        else if (this.#watch(folder, (name) => isRelevant(folder, name))) {
          for (const name of subfoldersOf(folder)) if (isRelevant(folder, name)) folders.push(join(folder, name));
        }
      }
      return null;
    } catch (error) {
      return this.#warning(`the system allows no more watches (${codeOf(error)})`);
    } finally {
      for (const watcher of earlier) watcher.close();
    }
  }

  close(): void {
    for (const watcher of this.#watchers.splice(0)) watcher.close();
  }

  /** Returns false if the folder no longer exists or may not be read. */
  #watch(folder: string, isRelevant: (name: string) => boolean): boolean {
    try {
      const watcher = watch(folder, (_, name) => {
        if (name === null || isRelevant(name)) this.#onChange();
      });
      this.#watchers.push(watcher.on('error', this.#onChange));
      return true;
    } catch (error) {
      if (codeOf(error) === 'ENOSPC' || codeOf(error) === 'EMFILE') throw error;
      return false;
    }
  }

  #warning(reason: string): string {
    return `Only part of ${this.#root} is watched, since ${reason}. Move what is not source out of it.`;
  }
}

function subfoldersOf(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => (entry.isDirectory() ? entry.name : []));
  } catch {
    return [];
  }
}
