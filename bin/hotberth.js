#!/bin/sh
// 2>/dev/null; exec node -- "$0" "$@"

// The line above is for the shell. Without the "--", Node takes our --env-file flag for its own: it obeys the file's
// NODE_OPTIONS, and exits if the file is missing. `env -S` could pass it too, but Alpine's has no -S.
const args = process.argv.slice(2);

// The single file starts sooner, but has no host in it.
const mayHost = args.some((word) => ['serve', 'dev', 'run'].includes(word));

(mayHost ? import('../dist/cli/main.js') : Promise.resolve(require('../dist/client.cjs'))).then(async ({ main }) => {
  process.exitCode = await main(args);
});
