// It has no binding, so only the apps that list it under "uses" can reach it.
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

// A file for each order, in the folder that outlives releases: during a deploy, two releases work on it at once.
const [placed, packed] = ['placed', 'packed'].map((state) => join(process.env.HOTBERTH_DATA_DIR, state));
for (const folder of [placed, packed]) mkdirSync(folder, { recursive: true });

const list = (folder, state) =>
  readdirSync(folder).map((id) => ({ id, item: readFileSync(join(folder, id), 'utf8'), state }));

export default {
  async fetch(request) {
    if (request.method !== 'POST') return Response.json([...list(packed, 'packed'), ...list(placed, 'placed')]);
    if (new URL(request.url).pathname === '/pack') {
      const ids = readdirSync(placed);
      for (const id of ids) renameSync(join(placed, id), join(packed, id));
      return Response.json(ids);
    }
    const item = (await request.text()).trim();
    if (item === '') return Response.json({ error: 'Send the name of an item.' }, { status: 400 });
    const id = crypto.randomUUID();
    writeFileSync(join(placed, id), item);
    return Response.json({ id }, { status: 201 });
  },
};
