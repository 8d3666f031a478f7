export interface ListenOptions {
  /** Null for a Unix socket or a file descriptor. */
  port: number | null;
  host: string | undefined;
  callback: (() => void) | undefined;
}

/** Reads the arguments of `server.listen()`, in any of its forms. */
export function readListenOptions(args: readonly unknown[]): ListenOptions {
  const [first, second] = args;
  const callback = args.findLast((arg): arg is () => void => typeof arg === 'function');
  if (typeof first === 'object' && first !== null) {
    const { port, host, path, fd } = first as Record<string, unknown>;
    const isTcp = port !== undefined || (path === undefined && fd === undefined);
    return { port: isTcp ? Number(port) || 0 : null, host: typeof host === 'string' ? host : undefined, callback };
  }
  const isPath = typeof first === 'string' && Number.isNaN(Number(first));
  return { port: isPath ? null : Number(first) || 0, host: typeof second === 'string' ? second : undefined, callback };
}
