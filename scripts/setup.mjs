// Makes a clone ready to run: installs the dependencies unless they match the lock file, then builds.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const readJson = (...path) => JSON.parse(readFileSync(join(root, ...path), 'utf8'));

function isInstalled([path, { version, optional }]) {
  if (path === '') return true;
  // Optional packages are binaries, most of them for other platforms.
  if (!existsSync(join(root, path, 'package.json'))) return optional === true;
  return readJson(path, 'package.json').version === version;
}

function run(command) {
  // Output goes to stderr: this also runs inside `npm pack`, whose stdout is read by scripts.
  const { status } = spawnSync(command, { cwd: root, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

if (!Object.entries(readJson('package-lock.json').packages).every(isInstalled)) {
  console.error('Installing dependencies');
  // The flags undo what an outer npm may pass down: NODE_ENV=production, --global, --dry-run.
  run('npm install --no-save --include=dev --ignore-scripts --no-global --no-dry-run --no-audit --no-fund');
}
run('npm run --silent --no-global build');
