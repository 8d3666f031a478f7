/**
 * `import` reads every export of `node:http`, and on Node 22 and later one of them loads the whole fetch
 * implementation: ten megabytes and most of a tenth of a second, in the host and in each isolate.
 */
export const http: typeof import('node:http') = process.getBuiltinModule('node:http');
