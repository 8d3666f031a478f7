/** Stands in a word wherever only a running shell could know the text. No real word can hold it. */
export const UNKNOWN = '\0';

const TOKEN =
  /(\s+|#[^\n]*)|(\d*[<>]+&?|&>+)|(&&|\|\||[;|&()])|((?:'[^']*'|"(?:[^"\\]|\\.)*"|\\.|\$\([^)]*\)|\$\{[^}]*\}|`[^`]*`|[^\s;|&()<>'"])+)/gsy;
const QUOTED_OR_PLAIN = /'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|((?:\$\{[^}]*\}|[^'"\\])+)/gs;
const EXPANSION = /\\([$`"\\])|\$\{\w+:?-([^}$`]*)\}|\$[\w{(@*]|`/g;

/**
 * Splits a script into commands and their words as `sh` would, without running anything. Redirections are left out,
 * and so is a command that only reads another's output or runs if another fails. Null if a quote is never closed.
 */
export function splitCommands(script: string): string[][] | null {
  let words: string[] = [];
  const commands = [words];
  let consumed = 0;
  let isRedirected = false;
  for (const [token, space, redirection, operator, word] of script.matchAll(TOKEN)) {
    consumed += token.length;
    if (operator || space?.includes('\n')) {
      words = [];
      if (operator !== '|' && operator !== '||') commands.push(words);
    }
    if (word && !isRedirected) words.push(unquote(word));
    if (!space) isRedirected = redirection !== undefined;
  }
  return consumed === script.length ? commands.filter((command) => command.length > 0) : null;
}

function unquote(word: string): string {
  return word.replace(
    QUOTED_OR_PLAIN,
    (_, single?: string, double?: string, escaped?: string, plain?: string) =>
      single ?? escaped ?? expand(double ?? plain ?? ''),
  );
}

/** A variable with a default gives that default. */
function expand(text: string): string {
  return text.replace(EXPANSION, (_, escaped?: string, fallback?: string) => escaped ?? fallback ?? UNKNOWN);
}
