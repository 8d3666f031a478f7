// What Linux says of processes.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

/** The descendants of `root`, zombies included, and whatever works under `dir` whoever its parent is by now. */
export function processesOf(root, dir) {
  const all = readdirSync('/proc').map(Number).filter(Number.isInteger);
  const parents = new Map(all.map((pid) => [pid, Number(stat(pid)[1])]));
  const descends = (pid) => pid > 1 && (parents.get(pid) === root || descends(parents.get(pid)));
  const worksHere = (pid) => `${orEmpty(() => readlinkSync(`/proc/${pid}/cwd`))}/`.startsWith(`${dir}/`);
  return all
    .filter((pid) => pid !== root && (descends(pid) || worksHere(pid)))
    .map((pid) => ({ pid, command: read(pid, 'cmdline').replaceAll('\0', ' ') }));
}

/** An orphaned zombie counts as dead: in a container nobody may ever reap it. */
export const isAlive = (pid) => /^[^Z]/.test(stat(pid)[0]);

export const descriptorsOf = (pid) => readdirSync(`/proc/${pid}/fd`).length;

const stat = (pid) => read(pid, 'stat').split(') ').at(-1).split(' ');
const read = (pid, file) => orEmpty(() => readFileSync(`/proc/${pid}/${file}`, 'utf8'));

function orEmpty(attempt) {
  try {
    return attempt();
  } catch {
    return '';
  }
}
