import { handle, stop } from './app.mjs';

export default {
  async fetch({ url, body, signal }) {
    return new Response(await handle({ url: new URL(url), body: body ?? [], signal }));
  },
  stop,
};
