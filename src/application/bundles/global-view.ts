import { setFlagsFromString } from 'node:v8';
import { compileFunction } from 'node:vm';

/** The globals that a bundle may have its own of. Its modules get them as variables, so using one costs nothing. */
const SHADOWED =
  /(?<![.\w$])(?:process|console|global|globalThis|(?:set|clear)(?:Timeout|Interval|Immediate)|fetch|Request|Response|Headers|FormData|WebSocket)\b/g;
const COMMENT_LINE = /^[ \t]*(?:\/\/|\/?\*\s).*/gm;

type ModuleFunction = (...args: unknown[]) => unknown;
type Table = Record<PropertyKey, unknown>;

const real = globalThis as unknown as Table;

/** For each global that only bundles have: the views that have it. */
const forwardedGlobals = new Map<string, Set<GlobalView>>();

/**
 * A bundle's `globalThis`. It reads through to the real one, and keeps to itself whatever the bundle sets, so a
 * library that replaces `Response` does so for one app and not for its neighbours.
 */
export class GlobalView {
  readonly object: typeof globalThis;
  readonly #own: Table = Object.create(null);
  readonly #owns: (file: string) => boolean;
  /** Each brings the variables of one module up to date. */
  readonly #refreshers: ((view: object) => void)[] = [];
  #isClosed = false;

  constructor(owns: (file: string) => boolean) {
    // V8 would otherwise keep the source of every release until memory runs short.
    setFlagsFromString('--no-compilation-cache');
    this.#owns = owns;
    const isShared = (key: PropertyKey): boolean => key in real && !forwardedGlobals.has(key as string);
    const view: Table = new Proxy(this.#own, {
      get: (own, key) => (key in own ? Reflect.get(own, key, view) : isShared(key) ? real[key] : undefined),
      has: (own, key) => key in own || isShared(key),
      set: (own, key, value) =>
        key in own
          ? Reflect.set(own, key, value, view)
          : this.#define(key, { value, writable: true, enumerable: true, configurable: true }),
      defineProperty: (own, key, descriptor) => {
        const kept = 'value' in descriptor ? { writable: true, configurable: true } : { configurable: true };
        return this.#define(key, isShared(key) && !(key in own) ? { ...kept, ...descriptor } : descriptor);
      },
      getOwnPropertyDescriptor: (own, key) => {
        const shared = isShared(key) ? Reflect.getOwnPropertyDescriptor(real, key) : undefined;
        return Reflect.getOwnPropertyDescriptor(own, key) ?? (shared && { ...shared, configurable: true });
      },
      ownKeys: (own) => [...new Set([...Reflect.ownKeys(real).filter(isShared), ...Reflect.ownKeys(own)])],
      getPrototypeOf: () => Object.getPrototypeOf(real),
    });
    this.object = view as unknown as typeof globalThis;
    view.global = view.globalThis = view;
  }

  /** Compiles the function that begins with `head` and has `code` as its body, under this view's globals. */
  compile(head: string, code: string, filename: string): ModuleFunction {
    const names = [...new Set(code.replace(COMMENT_LINE, '').match(SHADOWED))];
    const source = `return [(view) => { ({ ${names} } = view); }, ${head}\n${code}\n}];`;
    const [refresh, body] = compileFunction(source, names, { filename, lineOffset: -1 })();
    refresh(this.object);
    if (names.length > 0) this.#refreshers.push(refresh);
    return body;
  }

  close(): void {
    this.#isClosed = true;
    for (const [name, views] of forwardedGlobals) {
      if (!views.delete(this) || views.size > 0) continue;
      forwardedGlobals.delete(name);
      delete real[name];
    }
  }

  #define(key: PropertyKey, descriptor: PropertyDescriptor): boolean {
    if (!Reflect.defineProperty(this.#own, key, descriptor)) return false;
    if (typeof key !== 'string') return true;
    if (key.match(SHADOWED)?.[0] === key) for (const refresh of this.#refreshers) refresh(this.object);
    else if (!(key in real) || forwardedGlobals.has(key)) this.#forward(key);
    return true;
  }

  /**
   * After `global.db = …` a bare `db` must work. The real global gets an accessor that forwards to the view of the
   * calling bundle.
   */
  #forward(name: string): void {
    // A bundle that is ended while it loads runs on for a moment, and an accessor added now would never be removed.
    if (this.#isClosed) return;
    const views = forwardedGlobals.get(name) ?? new Set<GlobalView>();
    forwardedGlobals.set(name, views.add(this));
    if (views.size === 1) Object.defineProperty(real, name, GlobalView.#accessorFor(name, views));
  }

  static #accessorFor(name: string, views: ReadonlySet<GlobalView>): PropertyDescriptor {
    const callingView = (accessor: ModuleFunction): Table | undefined => {
      const file = fileThatCalled(accessor);
      const view = [...views].findLast((candidate) => candidate.#owns(file));
      return view?.object as Table | undefined;
    };
    const get = (): unknown => callingView(get)?.[name];
    const set = (value: unknown): void => void Object.assign(callingView(set) ?? {}, { [name]: value });
    return { get, set, configurable: true };
  }
}

function fileThatCalled(callee: ModuleFunction): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const trace: { stack?: string } = {};
  Object.assign(Error, {
    prepareStackTrace: (_: Error, [site]: NodeJS.CallSite[]) => site?.getFileName(),
    stackTraceLimit: 1,
  });
  Error.captureStackTrace(trace, callee);
  const file = trace.stack ?? '';
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  return file;
}
