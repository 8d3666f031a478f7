/** The known word that the fewest edits turn `word` into, whatever its case. */
export function nearest(word: string, known: readonly string[]): string | undefined {
  const typed = word.slice(0, 64).toLowerCase();
  const score = (candidate: string): number => {
    // "memory" is many edits from "maxMemory", but it is what was meant.
    const related = typed.length > 2 && (candidate.includes(typed) || typed.includes(candidate));
    return distance(typed, candidate) / (related ? 4 : 1);
  };
  return known.toSorted((a, b) => score(a.toLowerCase()) - score(b.toLowerCase()))[0];
}

function distance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const replace = (row[j] ?? 0) + (from[i] === to[j] ? 0 : 1);
      next.push(Math.min(replace, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[to.length] ?? 0;
}
