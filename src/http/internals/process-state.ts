// An app must start, and be seen to end, as it would under `node ENTRY`. Node has no public way to do either.
import Module from 'node:module';

type Loader = typeof Module & { _load(path: string, parent: null, isMain: boolean): unknown };

export function canLoadAsMain(): boolean {
  return typeof (Module as Loader)._load === 'function';
}

/** Runs a CommonJS file so that `require.main` is its module, and returns its exports. `runMain` returns nothing. */
export function loadAsMain(path: string): unknown {
  return (Module as Loader)._load(path, null, true);
}

/** Whether `item` is a timer that has yet to fire and has not been cleared. `hasRef()` stays true after both. */
export function isPendingTimer(item: object): item is NodeJS.Timeout {
  return 'hasRef' in item && (item as { _destroyed?: boolean })._destroyed === false;
}
