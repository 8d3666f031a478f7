import { type NodeCommand, parseNodeCommand } from './node-command.ts';
import { splitCommands, UNKNOWN } from './shell-words.ts';

const MAX_SCRIPT_LENGTH = 8192;
const MAX_SCRIPTS_FOLLOWED = 8;

const ASSIGNMENT = /^([A-Za-z_]\w*)=(.*)$/s;
/** Words that only pass on to the rest of their command. */
const WRAPPER = /^(cross-env|env|exec|export|set|npx|--yes|-y|--)$/;
const SCRIPT_CALL = /^(?:(?:npm|pnpm|yarn)(?: run| run-script)?|node --run)$/;
const PLAIN_LAUNCHER = /^(?:(?:npm|pnpm|yarn)(?: exec)?(?: --)?|nodemon(?: .*)? (?:--exec|-x))?$/;

export interface StartCommand extends NodeCommand {
  /** What the script does that would take a shell or another program, if anything. */
  obstacle: string | null;
}

/**
 * What `npm start` would leave running: its last command, followed through other scripts. Steps before it, such as a
 * build, are not run. Null if that command does not run a file with Node.
 */
export function readStartScript(scripts: Record<string, unknown>): StartCommand | null {
  const env = new Map<string, string>();
  let changesFolder = false;
  let words = ['npm', 'start'];
  for (let followed = 0; followed < MAX_SCRIPTS_FOLLOWED; followed++) {
    const call = scriptCall(words, scripts);
    if (!call) break;
    const commands = splitCommands(call.script) ?? [];
    words = [];
    for (const command of commands) {
      const { variables, rest } = unwrap(command);
      // Variables in front of an earlier command are that command's alone.
      if (rest.length === 0 || command === commands.at(-1)) for (const [name, value] of variables) env.set(name, value);
      changesFolder ||= rest[0] === 'cd';
      words = [...rest, ...call.args];
    }
  }
  const start = words.findIndex((_, index) => parseNodeCommand(words.slice(index)));
  const command = start < 0 ? null : parseNodeCommand(words.slice(start));
  if (!command) return null;
  // The host sets PORT, whatever the script would have computed.
  if (env.get('PORT')?.includes(UNKNOWN)) env.delete('PORT');
  const kept = command.isBin ? [...words.slice(0, start), ...command.args] : words;
  const expands = [...kept, ...env.values()].some((word) => word.includes(UNKNOWN));
  // An unknown launcher may be what supplies the app's secrets, so it cannot just be left out.
  const isLaunched = !PLAIN_LAUNCHER.test(words.slice(0, start).join(' '));
  const obstacle =
    (changesFolder && 'changes folder') ||
    (expands && 'expands a variable or a command') ||
    (isLaunched ? `runs Node through ${words[0]}` : null);
  return { ...command, env: { ...Object.fromEntries(env), ...command.env }, obstacle };
}

function scriptCall(words: string[], scripts: Record<string, unknown>): { script: string; args: string[] } | null {
  const length = [2, 1].find((count) => SCRIPT_CALL.test(words.slice(0, count).join(' ')));
  if (!length) return null;
  const [name = '', ...args] = words.slice(length);
  const script = scripts[name];
  if (typeof script !== 'string' || script.length > MAX_SCRIPT_LENGTH) return null;
  return { script, args: args[0] === '--' ? args.slice(1) : args };
}

function unwrap(command: string[]): { variables: Map<string, string>; rest: string[] } {
  const variables = new Map<string, string>();
  for (const [index, word] of command.entries()) {
    const [, name, value = ''] = ASSIGNMENT.exec(word) ?? [];
    if (name) variables.set(name, value);
    else if (!WRAPPER.test(word)) {
      const program = word.replace(/^(\.\/)?node_modules\/\.bin\//, '');
      return { variables, rest: [program, ...command.slice(index + 1)] };
    }
  }
  return { variables, rest: [] };
}
