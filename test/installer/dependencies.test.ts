import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ownPackage } from '../../src/executive/installer/layout.ts';
import { evaluate, type Files, failure, packageAt, read, setUp, write } from './support.ts';

const pnpm = 'node_modules/.pnpm';

const layouts: Record<string, [app: string, Files]> = {
  'npm workspaces, with two versions of one package': [
    'apps/shop',
    {
      ...packageAt('apps/shop', 'shop', ['@acme/lib', 'b'], { devDependencies: { unwanted: '*' } }),
      ...packageAt('apps/shop/node_modules/b', 'b2', ['c']),
      ...packageAt('libs/lib', 'lib', ['b']),
      ...packageAt('node_modules/b', 'b1'),
      ...packageAt('node_modules/c', 'c'),
      ...packageAt('node_modules/unwanted', 'unwanted'),
      'node_modules/@acme/lib': '-> ../../libs/lib',
    },
  ],
  'a pnpm workspace': [
    'shop',
    {
      ...packageAt('shop', 'shop', ['a']),
      'shop/node_modules/a': `-> ../../${pnpm}/a@1/node_modules/a`,
      ...packageAt(`${pnpm}/a@1/node_modules/a`, 'a', ['@s/b']),
      [`${pnpm}/a@1/node_modules/@s/b`]: '-> ../../../b@1/node_modules/@s/b',
      ...packageAt(`${pnpm}/b@1/node_modules/@s/b`, 'b', [], { peerDependencies: { a: '*', absent: '*' } }),
      [`${pnpm}/b@1/node_modules/a`]: '-> ../../a@1/node_modules/a',
      ...packageAt(`${pnpm}/unwanted@1/node_modules/unwanted`, 'unwanted'),
    },
  ],
  'a file: link with packages of its own': [
    'shop',
    {
      ...packageAt('shop', 'shop', ['lib']),
      'shop/node_modules/lib': '-> ../../lib',
      ...packageAt('lib', 'lib', ['a'], { devDependencies: { unwanted: '*' } }),
      ...packageAt('lib/node_modules/a', 'a'),
      ...packageAt('lib/node_modules/unwanted', 'unwanted'),
    },
  ],
  'a file: link to the folder above': [
    'lib/example',
    {
      ...packageAt('lib', 'lib'),
      ...packageAt('lib/example', 'example', ['lib']),
      'lib/example/node_modules/lib': '-> ../..',
    },
  ],
  'a node_modules that is a link': [
    'shop',
    {
      ...packageAt('shop', 'shop', ['a']),
      'shop/node_modules': '-> ../cache/node_modules',
      ...packageAt('cache/node_modules/a', 'a', ['b']),
      ...packageAt('cache/node_modules/b', 'b'),
    },
  ],
  'a hoisted node_modules that is a link': [
    'repo/shop',
    {
      ...packageAt('repo/shop', 'shop', ['a']),
      'repo/node_modules': '-> ../cache/node_modules',
      ...packageAt('cache/node_modules/a', 'a'),
      ...packageAt('cache/node_modules/unwanted', 'unwanted'),
    },
  ],
  'an app that is itself installed in a node_modules': [
    'node_modules/shop',
    { ...packageAt('node_modules/shop', 'shop', ['a']), ...packageAt('node_modules/a', 'a') },
  ],
  'linked code that takes its module type from the package above it': [
    'shop',
    {
      'shop/index.js': 'module.exports = require("./shared/a.js");',
      'shop/shared': '-> ../other/src',
      'other/package.json': { imports: { '#b': './src/b.js' } },
      'other/src/a.js': 'module.exports = require("#b");',
      'other/src/b.js': 'module.exports = "b";',
    },
  ],
};

describe('the dependencies in a snapshot', () => {
  it.each(Object.keys(layouts))('resolve as they did, once the source is gone: %s', async (name) => {
    const [app, files] = layouts[name];
    const { source, deploy, blobs } = await setUp(files);
    const expected = evaluate(join(source, app));
    const cwd = await deploy('shop@1', app);
    rmSync(source, { recursive: true });
    expect(evaluate(cwd)).toBe(expected);
    expect(blobs().join()).not.toContain('unwanted(');
  });

  it('are enough for a real Express, hoisted from this repository', async () => {
    const { source, deploy } = await setUp({ 'shop/package.json': { dependencies: { express: '*' } } });
    write(source, { node_modules: `-> ${ownPackage()}/node_modules` });
    const cwd = await deploy('shop@1', 'shop');
    expect(evaluate(cwd, 'typeof require("express")().listen')).toBe('function');
    expect(evaluate(cwd, 'require.resolve("express")')).toContain('shop@1');
    expect(existsSync(join(cwd, '../node_modules/vitest'))).toBe(false);
  });

  it('include the files that tsconfig.json extends', async () => {
    const { deploy } = await setUp({
      'apps/shop/tsconfig.json': '{ /* shared */ "extends": "../base", }',
      'apps/base.json': { extends: ['../strict.json'] },
      'strict.json': '{}',
    });
    expect(read(await deploy('shop@1', 'apps/shop'), '../../strict.json')).toBe('{}');
  });

  it.each(['utf8', 'utf16le'] as const)('must be installed, unless optional (%s with a BOM)', async (encoding) => {
    const { source, snapshot } = await setUp();
    const manifest = {
      dependencies: { 'absent-one': '*', '@absent/two': '*', maybe: '*' },
      optionalDependencies: { maybe: '*' },
      devDependencies: { tool: '*' },
    };
    writeFileSync(join(source, 'package.json'), `\ufeff${JSON.stringify(manifest)}`, encoding);
    await expect(snapshot()).rejects.toMatchObject(
      failure('DEPENDENCIES_NOT_INSTALLED', 'on absent-one, @absent/two, which are not installed. Run "npm install"'),
    );
  });

  it.each<[string, Files]>([
    ['not installed', {}],
    [
      'linked to the running copy',
      {
        'node_modules/hotberth': `-> ${ownPackage()}`,
        'node_modules/.bin/hotberth': '-> ../hotberth/bin/hotberth.js',
      },
    ],
  ])('leave out a hotberth that is %s, and resolve it to the running copy', async (_, files) => {
    const { home, snapshot, install } = await setUp({ 'package.json': { dependencies: { hotberth: '*' } }, ...files });
    write(home, { 'releases/node_modules/hotberth': '-> /an/older/copy' });
    const { digest, files: count } = await snapshot();
    expect(count).toBe(1);
    const cwd = await install('shop@1', digest);
    expect(evaluate(cwd, 'require.resolve("hotberth/package.json")')).toBe(join(ownPackage(), 'package.json'));
  });

  it('include another copy of hotberth', async () => {
    const { deploy } = await setUp({
      ...packageAt('.', 'shop', ['hotberth']),
      ...packageAt('node_modules/hotberth', 'old'),
    });
    const cwd = await deploy('shop@1');
    expect([evaluate(cwd), readdirSync(join(cwd, 'node_modules'))]).toEqual(['shop(old())', ['hotberth']]);
  });
});
