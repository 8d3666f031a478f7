import { isAbsolute, resolve } from 'node:path';
import { type Callable, type Members, overlay } from '../../application/bundles/builtins.ts';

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
      return overlay(module, { ...rewriting(module, forFiles), ...outputOf(module, view), promises });
    }
    case 'node:child_process':
      return overlay(
        module,
        rewriting(module, (name) => (SPAWNS.test(name) ? (args) => withDefaults(args, view) : null)),
      );
    default:
      return undefined;
  }
}

function rewriting(module: Members, rewriteFor: (name: string) => Rewrite | null): Members {
  const members: Members = {};
  for (const name of Object.keys(module)) {
    const rewrite = rewriteFor(name);
    if (rewrite === null || typeof module[name] !== 'function') continue;
    members[name] = new Proxy(module[name], {
      apply: (target, self, args) => Reflect.apply(target, self, rewrite(args)),
    });
  }
  return members;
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

function outputOf(fs: Members, view: NodeJS.Process): Members {
  const divert = (real: Callable): Callable =>
    new Proxy(real, {
      apply(target, self, args): unknown {
        const [fd, data] = args;
        if (fd !== 1 && fd !== 2) return Reflect.apply(target, self, args);
        (fd === 1 ? view.stdout : view.stderr).write(data);
        const written = Buffer.byteLength(data);
        if (typeof args.at(-1) === 'function') process.nextTick(args.at(-1), null, written, data);
        return written;
      },
    });
  return { write: divert(fs.write as Callable), writeSync: divert(fs.writeSync as Callable) };
}
