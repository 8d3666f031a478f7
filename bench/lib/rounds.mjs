export function quantile(numbers, share) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))];
}

export const median = (numbers) => quantile(numbers, 0.5);

function shuffled(items) {
  return items
    .map((item) => ({ item, place: Math.random() }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item);
}

/**
 * Takes one sample of each subject in each round. A machine's speed drifts, so the members of a group, which are to be
 * compared, are measured back to back; the order of groups and of members is shuffled.
 */
export async function interleave(groups, rounds, sample) {
  const samples = Object.fromEntries(groups.flat().map((name) => [name, []]));
  for (let round = 1; round <= rounds; round++) {
    console.error(`  round ${round} of ${rounds}`);
    for (const name of shuffled(groups).flatMap(shuffled)) samples[name].push(await sample(name));
  }
  return samples;
}

/** The ratios within each round: their median, and the least and greatest. */
export function paired(ours, theirs) {
  const ratios = ours.map((value, round) => value / theirs[round]);
  return { ratio: median(ratios), least: Math.min(...ratios), most: Math.max(...ratios) };
}
