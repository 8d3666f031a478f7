// A module that posts each deploy, failed change and crash to a URL, as JSON.
// Set webhook.url in hotberth.json, then: hotberth serve --config examples/webhook/hotberth.json
import { Events } from 'hotberth/executive';

const TIMEOUT = 5000;

export default {
  key: 'webhook',

  load(context) {
    const url = context.config.settings['webhook.url'];
    if (!URL.canParse(url)) throw new Error('Set "webhook.url" under "settings" to the URL that is to be told.');

    // What this throws goes to the host's log. No deploy waits for it.
    async function post(event) {
      const response = await fetch(url, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(event),
        signal: AbortSignal.timeout(TIMEOUT),
      });
      await response.body?.cancel();
      if (!response.ok) throw new Error(`The webhook answered ${response.status}.`);
    }

    const events = context.get(Events.key);
    return ['generation', 'changeFailed', 'crash'].map((type) => events.on(type, post));
  },

  unload(subscriptions) {
    for (const unsubscribe of subscriptions) unsubscribe();
  },
};
