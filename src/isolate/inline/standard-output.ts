import { Writable } from 'node:stream';
import type { Callable, Members } from '../../application/index.ts';

export function outputStream(fd: number, write: (chunk: Uint8Array) => void): Writable {
  const stream = new Writable({
    write(chunk: Uint8Array, _, done): void {
      write(chunk);
      done();
    },
  });
  return Object.assign(stream, { fd, isTTY: false });
}

/** The members of `node:fs` by which an app would write to the host's descriptors 1 and 2, or close them. */
export function divertedOutput(fs: Members, view: NodeJS.Process): Members {
  const streamOf = (fd: unknown): Writable | null => (fd === 1 ? view.stdout : fd === 2 ? view.stderr : null);
  const divert = (name: string, dataOf: (args: unknown[]) => Uint8Array): [string, Callable] => [
    name,
    new Proxy(fs[name] as Callable, {
      apply(target, self, args): unknown {
        const stream = streamOf(args[0]);
        if (stream === null) return Reflect.apply(target, self, args);
        const data = dataOf(args.slice(1));
        stream.write(data);
        if (typeof args.at(-1) === 'function') process.nextTick(args.at(-1), null, data.length, args[1]);
        return data.length;
      },
    }),
  ];
  const kinds = { write: partOf, writev: allOf, writeFile: wholeOf, appendFile: wholeOf, close: () => Buffer.alloc(0) };
  return {
    ...Object.fromEntries(
      Object.entries(kinds).flatMap(([name, dataOf]) => [divert(name, dataOf), divert(`${name}Sync`, dataOf)]),
    ),
    createWriteStream(path: unknown, options?: { fd?: number }): unknown {
      const stream = streamOf(options?.fd);
      if (stream === null) return (fs.createWriteStream as Callable)(path, options);
      return outputStream(options?.fd as number, (chunk) => stream.write(chunk));
    },
  };
}

function wholeOf([data]: unknown[]): Uint8Array {
  return ArrayBuffer.isView(data)
    ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength)
    : Buffer.from(data as string);
}

function partOf([data, offset, length]: unknown[]): Uint8Array {
  const bytes = wholeOf([data]);
  if (typeof data === 'string') return bytes;
  const range = (typeof offset === 'object' && offset) || { offset, length };
  const { offset: from, length: size } = range as Record<string, unknown>;
  return bytes.subarray(typeof from === 'number' ? from : 0).subarray(0, typeof size === 'number' ? size : undefined);
}

function allOf([buffers]: unknown[]): Uint8Array {
  return Buffer.concat(buffers as Uint8Array[]);
}
