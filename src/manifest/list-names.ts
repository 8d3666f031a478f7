/** The first `limit` names, and how many are left, as in "a, b and 3 more". */
export function listNames(names: readonly string[], limit: number): string {
  const more = names.length - limit;
  return names.slice(0, limit).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
