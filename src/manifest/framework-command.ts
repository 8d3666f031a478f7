import type { NodeCommand } from './node-command.ts';

const PORT_OPTION = /^(-p|--port)(=|$)/;
/** Options of `nest start` that only concern compiling and watching. */
const NEST_BUILD_OPTIONS =
  / (-w|--watch|--watchAssets|--debug|--webpack|--tsc|--type-check|(-b|--builder) \S+)(?= |$)/g;

/** What a framework's own `start` command comes down to. Null if the words are not one that is known. */
export function parseFrameworkCommand([program, verb, ...rest]: readonly string[]): NodeCommand | null {
  if (verb !== 'start') return null;
  const plain = { typescript: false, nodeOptions: [], args: [], env: {} };
  if (program === 'next') {
    // The host sets PORT, and "-p $PORT" would otherwise need a shell.
    const args = rest.filter((word, at) => !PORT_OPTION.test(word) && !/^(-p|--port)$/.test(rest[at - 1] ?? ''));
    return { ...plain, file: 'next', isBin: true, args: ['start', ...args] };
  }
  // Nest's command is a compiler that then starts another process, so what counts is the file that it would run.
  const isPlainNest = program === 'nest' && ['', ...rest].join(' ').replace(NEST_BUILD_OPTIONS, '') === '';
  return isPlainNest ? { ...plain, file: 'dist/main', nodeOptions: ['--enable-source-maps'] } : null;
}
