// A module that adds the app model "redirects". Such an app is a redirects.json, with no code and no process.
//   hotberth serve --config examples/redirects/hotberth.json examples/redirects/links
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { AsyncRequestHandler } from 'hotberth';
import { Models } from 'hotberth/executive';

const FILE = 'redirects.json';

const redirects = {
  name: 'redirects',

  recognisesSource: ({ folder }) => existsSync(join(folder, FILE)),

  // What this throws fails the deploy, and the release before goes on serving.
  async start({ directory }, { write }) {
    // A TextDecoder drops the byte-order mark that some editors save.
    const text = new TextDecoder().decode(await readFile(join(directory, FILE)));
    const targets = new Map(Object.entries(JSON.parse(text)));
    for (const [path, target] of targets) {
      if (!URL.canParse(target)) throw new Error(`In ${FILE}, ${path} must lead to a whole URL.`);
    }
    write('stdout', `Serving ${targets.size} redirects\n`);
    const handler = new AsyncRequestHandler(({ uri }) =>
      targets.has(uri.path) ? Response.redirect(targets.get(uri.path)) : new Response('No such link', { status: 404 }),
    );
    return { handler };
  },
};

export default {
  key: 'redirects-model',
  load: (context) => context.get(Models.key).add(redirects),
  unload: (remove) => remove(),
};
