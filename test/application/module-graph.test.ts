import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT } from '../support/index.ts';
import { node, tree, withPackages } from './support.ts';

const codeOf = (promise) => `await ${promise}.then(() => 'loaded', (error) => error.code ?? error.name)`;
const TYPESCRIPT = 'main.ts';

/** Each program prints the same under Node, or under tsx for TypeScript, as in a bundle. Its first file is run. */
const PROGRAMS: Record<string, Record<string, string | object>> = {
  'ES modules import CommonJS': {
    'main.mjs': `import all, { a } from './a.cjs'; import * as space from './a.cjs'; import marked from './b.cjs';
      import fn from './c.cjs'; console.log(all, a, space.default === all, marked, fn());`,
    'a.cjs': 'exports.a = 1;',
    'b.cjs': "exports.__esModule = true; exports.default = 'inner';",
    'c.cjs': 'module.exports = () => 3;',
  },
  'CommonJS requires an ES module': {
    'main.cjs': "const m = require('./a.mjs'); console.log(m.a, m.default, m.__esModule, this === module.exports);",
    'a.mjs': 'export const a = 1; export default 2;',
  },
  'a required ES module that is broken, or awaits, throws': {
    'main.cjs': "for (const name of ['./a.mjs', './b.mjs']) try { require(name); } catch { console.log(name); }",
    'a.mjs': 'export const = 1;',
    'b.mjs': 'await 1;',
  },
  'CommonJS cycles see partial exports': {
    'main.cjs': "exports.early = 1; require('./a.cjs'); exports.late = 2;",
    'a.cjs': "console.log({ ...require('./main.cjs') }, module.loaded, require.main === module);",
  },
  'ES cycles run in order, with hoisted functions': {
    'main.mjs': "import { b } from './b.mjs'; export function a() { return 'a'; } console.log('main', b());",
    'b.mjs': "import { a } from './main.mjs'; export const b = () => a(); console.log('b', a());",
  },
  'bindings are live, through re-exports too': {
    'main.mjs': `import { n, up, space } from './b.mjs'; import * as b from './b.mjs'; up();
      console.log(n, space.n, b.n, Object.keys(b).sort(), b.default);`,
    'b.mjs': "export * from './a.mjs'; export * as space from './a.mjs';",
    'a.mjs': 'export let n = 0; export const up = () => n++; export default 9;',
  },
  'star exports pass through a cycle': {
    'main.mjs': "import './index.mjs'; import { show } from './b.mjs'; console.log(show());",
    'index.mjs': "export * from './a.mjs'; export * from './b.mjs'; export * from './c.mjs';",
    'a.mjs': 'export const a = 1;',
    'b.mjs': "import { a, c } from './index.mjs'; const early = a; export const show = () => [early, c];",
    'c.mjs': 'export const c = 3;',
  },
  'imports are hoisted above other statements': {
    'main.mjs': "console.log('main', a); import { a } from './a.mjs'; import './b.mjs';",
    'a.mjs': "export const a = await 1; console.log('a');",
    'b.mjs': "await new Promise((done) => setTimeout(done, 20)); console.log('b');",
  },
  'top-level await in its many forms': {
    'main.mjs': `import { a } from './a.mjs'; for await (const n of [Promise.resolve(1)]) console.log(n, a, 'await x');
      console.log((await 2) ** 2, await(3), \`await \${await 4}\`, /await /.test('await '), { await: 1 }.await);
      class C { async await () { return await 5; } } console.log(await new C().await ());`,
    'a.mjs': 'export const a = await Promise.resolve(7);',
  },
  'dynamic import gives the same module, from either kind': {
    'main.mjs': `import * as a from './a.mjs'; import { load } from './b.cjs'; const name = './a' + '.mjs';
      const [x, y] = await Promise.all([import(name), load()]);
      console.log(x.token === a.token, x === y, (await import('./b.cjs')).default.load === load, (await import('node:path')).sep);`,
    'a.mjs': 'export const token = {};',
    'b.cjs': "exports.load = () => import('./a.mjs');",
  },
  'dynamic import of a URL, with a query and with escapes': {
    'main.mjs': `console.log((await import(new URL('./a b.mjs', import.meta.url))).a, (await import('./a%20b.mjs')).a,
      (await import('./a b.mjs?v=1')).a);`,
    'a b.mjs': 'export const a = 1;',
  },
  'failed imports reject with the same codes, each time': {
    'main.mjs': `for (const name of ['./none.mjs', 'none', './throws.mjs', './throws.mjs', './bad.mjs', 'lib/hidden', '#none'])
      console.log(name, ${codeOf('import(name)')});`,
    'package.json': { imports: { '#a': './a.js' } },
    'throws.mjs': "console.log('ran'); throw new RangeError();",
    'bad.mjs': 'export const = 1;',
    'node_modules/lib/package.json': { name: 'lib', exports: './index.js' },
  },
  'import.meta, and no CommonJS variables': {
    'main.mjs': `const { url, filename, dirname } = import.meta;
      console.log(url, filename, dirname, import.meta.resolve('./main.mjs'), import.meta.resolve('fs'), this);
      console.log(typeof __dirname, typeof __filename, typeof module, typeof exports, typeof require);`,
  },
  'an ES module declares the CommonJS names itself': {
    'main.mjs': `import { createRequire } from 'node:module'; import { a } from './a.mjs';
      const require = createRequire(import.meta.url), __dirname = 'here', module = 1, exports = 2;
      export const own = await 1;
      console.log(require('./a.json'), require.resolve('./a.json'), __dirname, module, exports, a);`,
    'a.mjs': "import Module from 'node:module'; export const a = Module.createRequire(import.meta.url)('./a.json');",
    'a.json': { a: 1 },
  },
  'exports and imports maps': {
    'main.js': `import a from 'lib'; import b from 'lib/x/b'; import c from '#c'; import self from 'me/c'; import r from './r.cjs';
      console.log(a, b, c, self, r);`,
    'package.json': { name: 'me', type: 'module', exports: { './c': './c.js' }, imports: { '#c': { node: './c.js' } } },
    'c.js': "export default 'c';",
    'r.cjs': "module.exports = require('lib');",
    'node_modules/lib/package.json': {
      name: 'lib',
      exports: { '.': { browser: './no.js', import: './i.mjs', require: './r.js' }, './x/*': './deep/*.js' },
    },
    'node_modules/lib/i.mjs': "export default 'import';",
    'node_modules/lib/r.js': "module.exports = 'require';",
    'node_modules/lib/deep/b.js': "module.exports = 'b';",
  },
  'JSON, imported and required': {
    'main.mjs': `import a from './a.json' with { type: 'json' }; import b from './b.cjs';
      console.log(a, a === b, (await import('./a.json', { with: { type: 'json' } })).default === a);`,
    'b.cjs': "module.exports = require('./a');",
    'a.json': '\ufeff{"default": 1}',
  },
  'syntax decides where no type is given': {
    'main.js': "import a from './a.js'; console.log(a);",
    'a.js': '#!/usr/bin/env node\nmodule.exports = `\nimport x`; return; // no newline',
  },
  'the require cache, folders and a module that throws': {
    'main.cjs': `const a = require('./lib'); delete require.cache[require.resolve('./lib')]; console.log(a === require('./lib/'));
      for (const name of ['./t', './t', './none']) try { require(name); } catch (error) { console.log(error.code); }`,
    'lib/index.js': '',
    't.js': "console.log('ran'); throw new Error();",
  },
  'built-in modules, and names of functions and classes': {
    'main.mjs': `import Emitter, { EventEmitter, once } from 'events'; import assert from 'node:assert'; import { Module } from 'node:module';
      import process, { cwd } from 'node:process'; import { promisify } from 'node:util'; import { exec } from 'node:child_process';
      import f from './f.mjs'; class A { static self = A; }
      console.log(Emitter === EventEmitter, once.name, typeof assert, typeof Module, cwd(), A.name, f.name, typeof promisify(exec));`,
    'f.mjs': 'export default function named() {}',
  },
  'tagged templates keep their raw text and identity': {
    'main.mjs': `const tag = (s) => s, f = () => tag\`a\\n\${1}\nrequire("x")\`; console.log(f().raw, f() === f());`,
  },
  'TypeScript, by its compiled names': {
    [TYPESCRIPT]: `import { Kind, type Shape, Box } from './a.js'; import b from './b.cjs'; import { c } from './lib';
      const shape: Shape = { n: await Promise.resolve(1) }; console.log(Kind.B, new Box(2).n, shape, b, c);`,
    'package.json': { type: 'module' },
    'a.ts':
      'export enum Kind { A, B } export interface Shape { n: number } export class Box { constructor(public n: number) {} }',
    'b.cts': 'const b: number = 2; export = b;',
    'lib/index.ts': 'export const c = 3 satisfies number;',
  },
  'real packages': {
    'main.mjs': `import express from 'express'; import Fastify from 'fastify'; import { Hono } from 'hono'; import Koa from 'koa';
      import { WebSocketServer } from 'ws'; import { Command } from 'commander';
      console.log(typeof express().listen, typeof new Koa().callback(), WebSocketServer.name, new Command('x').name());
      console.log((await Fastify().get('/', async () => ({ a: 1 })).inject('/')).body);
      console.log(await (await new Hono().get('/', (c) => c.text('hono')).request('/')).text());`,
  },
};

test.each(Object.entries(PROGRAMS))('a bundle loads as Node does: %s', async (_, files) => {
  const folder = withPackages(tree(files));
  const [main] = Object.keys(files);
  const inRealm = `import('${ROOT}/dist/application/bundles/realm.js')
    .then(({ Realm }) => new Realm().modules.load('${folder}/${main}', true))`;
  writeFileSync(`${folder}/in-realm.mjs`, inRealm);
  const [expected, actual] = await Promise.all([
    node(main === TYPESCRIPT ? ['--import', 'tsx', main] : [main], folder).succeeds(),
    node(['in-realm.mjs'], folder).succeeds(),
  ]);
  expect(expected.stdout).not.toBe('');
  expect(actual.stdout).toBe(expected.stdout);
});
