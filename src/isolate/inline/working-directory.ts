import { isAbsolute, resolve } from 'node:path';
import { promisify } from 'node:util';
import { type Callable, type Members, overlay } from '../../application/index.ts';
import { refuse } from './process-view.ts';
import { divertedOutput } from './standard-output.ts';

const TAKES_A_PATH =
  /^(?:access|appendFile|l?chmod|l?chown|create(?:Read|Write)Stream|exists|l?stat|statfs|mkdir|mkdtemp|open|openAsBlob|opendir|readdir|readFile|readlink|realpath|rm|rmdir|truncate|unlink|(?:un)?watchFile|l?utimes|watch|writeFile)(?:Sync)?$/;
const TAKES_TWO_PATHS = /^(?:copyFile|cp|link|rename)(?:Sync)?$/;
const SPAWNS = /^(?:spawn|exec|execFile|fork)(?:Sync)?$/;

type Rewrite = (args: unknown[]) => unknown[];

/**
 * A process has one working directory and one standard output. This gives an inline app its own through the modules
 * that use them, so that `./views` and a logger that writes to descriptor 1 do what the app means.
 */
export function inWorkingDirectory(id: string, module: Members, view: NodeJS.Process): Members | undefined {
  const directory = view.cwd();
  const anchor = (path: unknown): unknown =>
    typeof path === 'string' && path !== '' && !isAbsolute(path) ? `${directory}/${path}` : path;
  const forFiles = (name: string): Rewrite | null => {
    if (TAKES_A_PATH.test(name)) return (args) => args.map((arg, at) => (at === 0 ? anchor(arg) : arg));
    if (TAKES_TWO_PATHS.test(name)) return (args) => args.map((arg, at) => (at < 2 ? anchor(arg) : arg));
    return name.startsWith('symlink') ? (args) => args.map((arg, at) => (at === 1 ? anchor(arg) : arg)) : null;
  };
  switch (id) {
    case 'node:path':
      return overlay(module, { resolve: (...parts: string[]) => resolve(directory, ...parts) });
    case 'node:fs/promises':
      return overlay(module, rewriting(module, forFiles));
    case 'node:fs': {
      const promises = inWorkingDirectory('node:fs/promises', module.promises as unknown as Members, view);
      const anchored = overlay(module, rewriting(module, forFiles));
      return overlay(anchored, { ...divertedOutput(anchored, view), promises });
    }
    case 'node:child_process':
      return overlay(
        module,
        rewriting(module, (name) => (SPAWNS.test(name) ? (args) => withDefaults(args, view) : null)),
      );
    case 'node:worker_threads': {
      const Worker = new Proxy(module.Worker as Callable, {
        construct: (target, [file, options], subclass) =>
          Reflect.construct(
            target,
            [options?.eval ? file : anchor(file), { env: { ...view.env }, ...options }],
            subclass,
          ),
      });
      return overlay(module, { Worker });
    }
    case 'node:cluster':
      // It would start copies of the host.
      return Object.setPrototypeOf(overlay(module, { fork: refuse('fork() of node:cluster') }), module);
    default:
      return undefined;
  }
}

function rewriting(module: Members, rewriteFor: (name: string) => Rewrite | null): Members {
  const members: Members = {};
  for (const name of Object.keys(module)) {
    const rewrite = rewriteFor(name);
    if (rewrite === null || typeof module[name] !== 'function') continue;
    members[name] = rewritten(module[name], rewrite);
  }
  return members;
}

/** Not a proxy: that could not replace the `promisify` hook, by which `promisify(exec)` would get round the rewrite. */
function rewritten(real: Callable, rewrite: Rewrite): Callable {
  const call: Callable = (...args) => real(...rewrite(args));
  const statics = Object.getOwnPropertyDescriptors(real) as PropertyDescriptorMap;
  for (const key of [promisify.custom, 'native']) {
    const variant = statics[key]?.value;
    if (typeof variant === 'function') {
      statics[key] = { value: (...args: unknown[]) => variant(...rewrite(args)), configurable: true };
    }
  }
  return Object.defineProperties(call, statics);
}

/** Puts the app's folder and environment into the options, which come after the command and its arguments. */
function withDefaults(args: unknown[], view: NodeJS.Process): unknown[] {
  const [command, ...rest] = args;
  const options = rest.find((arg) => typeof arg === 'object' && arg !== null && !Array.isArray(arg)) as
    | { cwd?: unknown; env?: object }
    | undefined;
  const cwd = typeof options?.cwd === 'string' ? resolve(view.cwd(), options.cwd) : (options?.cwd ?? view.cwd());
  const callback = rest.filter((arg) => typeof arg === 'function');
  return [command, ...rest.filter(Array.isArray), { ...options, cwd, env: options?.env ?? view.env }, ...callback];
}
