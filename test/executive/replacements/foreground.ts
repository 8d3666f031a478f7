import { DEFAULT_BINDING_SET, HeaderFields, type RequestOrigin } from 'hotberth';
import { Foreground, type ModuleFactory } from 'hotberth/executive';
import { used } from './used.js';

const isTester = ({ headers }: RequestOrigin = {}): boolean => headers?.getFirst('x-tester') === 'yes';

/** Sends the requests of testers to the candidates, and all others to the stable releases. */
export default {
  key: Foreground,
  load: () => ({
    arrange(stable, candidates) {
      used(`foreground ${candidates.length}`);
      const newest = new Map([...stable, ...candidates].map(({ app, content }) => [app, content]));
      return {
        sets: new Map([
          [DEFAULT_BINDING_SET, stable.map(({ content }) => content)],
          ['testers', [...newest.values()]],
        ]),
        selector: { select: (_, origin) => (isTester(origin) ? 'testers' : DEFAULT_BINDING_SET) },
        cookieFor: () => null,
        isPreview: (_, origin) => isTester(origin),
        originOf: (release) =>
          candidates.some(({ content }) => content === release)
            ? { headers: new HeaderFields({ 'x-tester': 'yes' }) }
            : undefined,
      };
    },
  }),
} satisfies ModuleFactory<Foreground>;
