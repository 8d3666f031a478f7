// The public app. It reaches "orders" by name, and always gets the release of its own request's generation.
export default {
  async fetch(request) {
    const { pathname } = new URL(request.url);
    if (request.method === 'POST' && pathname === '/orders') {
      return fetch('http://orders.internal/', { method: 'POST', body: request.body, duplex: 'half' });
    }
    if (pathname !== '/') return new Response('Not found\n', { status: 404 });

    const response = await fetch('http://orders.internal/');
    if (!response.ok) return new Response('The shop is closed for a moment.\n', { status: 503 });
    const orders = await response.json();
    return new Response(orders.map(({ id, item, state }) => `${id}. ${item}: ${state}\n`).join('') || 'No orders.\n');
  },
};
