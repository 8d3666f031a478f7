import { chmodSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { onFault } from '../../src/core/report.ts';
import { folderWith } from '../manifest/folder.ts';
import { Command, ROOT } from '../support/index.ts';

/** A folder of files, where an object stands for its JSON. Any user may read it. */
export function tree(files: Record<string, string | object>) {
  const texts = Object.entries(files).map(([path, body]) => [
    path,
    typeof body === 'string' ? body : JSON.stringify(body),
  ]);
  const folder = folderWith(Object.fromEntries(texts));
  chmodSync(dirname(folder), 0o755);
  return folder;
}

/** The files of an ES-module bundle in the folder `name`. */
export function bundle(name: string, source: string, hotberth = {}, files: Record<string, string | object> = {}) {
  const all = { 'package.json': { name, version: '1.0.0', type: 'module', hotberth }, 'index.js': source, ...files };
  return Object.fromEntries(Object.entries(all).map(([path, body]) => [`${name}/${path}`, body]));
}

/** Lets the files in `folder` import the packages that this project has installed. */
export function withPackages(folder: string) {
  symlinkSync(join(ROOT, 'node_modules'), join(dirname(folder), 'node_modules'));
  return folder;
}

export function node(args: string[], cwd: string, env = {}, options = {}) {
  const command = new Command(process.execPath, args, { cwd, env: { PATH: process.env.PATH, ...env }, ...options });
  onTestFinished(async () => void (await command.kill('SIGKILL')));
  return command;
}

export const hotberth = (args: string[], cwd: string, env = {}, options = {}) =>
  node([join(ROOT, 'bin/hotberth.js'), ...args], cwd, env, options);

/** Runs an ES module that has the built library as `library`. */
export const script = (source: string, cwd: string, flags: string[] = []) =>
  node([...flags, '--input-type=module', '-e', `import * as library from '${ROOT}/dist/index.js';\n${source}`], cwd);

export function faults() {
  const heard: string[] = [];
  onTestFinished(onFault((message) => heard.push(message) > 0));
  return heard;
}
