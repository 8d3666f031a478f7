// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour sequence starts with one
const COLOUR = /\x1b\[[\d;]*m/g;
/** Control characters other than tab and newline, and the marks that reorder or break a line. */
const UNSAFE = /(?![\t\n])[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

/** Text from an app, made unable to move the cursor or command a terminal. Its colours are dropped. */
export function harmless(text: string): string {
  return text.replace(COLOUR, '').replace(UNSAFE, toUnicodeEscape);
}

export function harmlessLine(text: string): string {
  return harmless(text).replace(/[\t\n]/g, ' ');
}

/** `JSON.stringify` leaves some control characters as they are. */
export function harmlessJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(UNSAFE, toUnicodeEscape);
}

function toUnicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
