#!/bin/sh
// 2>/dev/null; exec node -- "$0" "$@"

// The line above is for the shell. Without the "--", Node takes our --env-file flag for its own: it obeys the file's
// NODE_OPTIONS, and exits if the file is missing. `env -S` could pass it too, but Alpine's has no -S.
import { main } from '../dist/cli/main.js';

process.exitCode = await main(process.argv.slice(2));
