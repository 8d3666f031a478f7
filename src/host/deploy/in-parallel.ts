/** Takes the items in order, `limit` at a time. At the first failure it rejects, and takes no further item. */
export async function inParallel<T>(
  items: readonly T[],
  limit: number,
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  const rest = items.values();
  let hasFailed = false;
  const worker = async (): Promise<void> => {
    try {
      for (const item of rest) if (!hasFailed) await work(item);
    } catch (error) {
      hasFailed = true;
      throw error;
    }
  };
  await Promise.all(Array.from({ length: limit }, worker));
}
