import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** Works on a clone of the last commit, not on the work tree, and installs everything anew. */
const CLONE = 'test/project/clone.test.ts';
/** Sleeps for over a minute, which costs nothing if the other files run meanwhile. */
const SLEEPER = 'test/faults/idle.test.ts';

class SleeperFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = (file: TestSpecification): number => (file.moduleId.endsWith(SLEEPER) ? 0 : 1);
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    // These only catch a hang: no test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    sequence: { sequencer: SleeperFirst },
    projects: [
      { extends: true, test: { name: 'suite', include: ['test/**/*.test.ts'], exclude: [CLONE] } },
      { extends: true, test: { name: 'clone', include: [CLONE] } },
    ],
  },
});
