// A fetch app that uses the corners of the protocol, and reports what it sees.

/** Moves on the response that waits for `/release`. */
let release;

async function mirror(request) {
  const { method, url, headers } = request;
  const body = request.body && (await request.text());
  return Response.json({ method, url, headers: Object.fromEntries(headers), body, real: request instanceof Request });
}

const stream = (start) => new Response(new ReadableStream({ start }));

const routes = {
  '/cookies': () => {
    const headers = new Headers({ 'X-Latin': 'caf\xe9' });
    headers.append('Set-Cookie', 'a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT');
    headers.append('Set-Cookie', 'b=2');
    return new Response('', { headers });
  },
  '/teapot': () => new Response('tea', { status: 418, statusText: 'Short And Stout' }),
  '/sized': () => new Response('sized', { headers: { 'Content-Length': '5' } }),
  '/text': () => new Response('Zoë'),
  '/204': () => new Response(null, { status: 204 }),
  '/304': () => new Response(null, { status: 304, headers: { ETag: '"a"' } }),
  '/redirect': (request) => Response.redirect(new URL('/elsewhere', request.url), 307),
  '/echo': (request) => new Response(request.body),
  '/form': async (request) => Response.json(Object.fromEntries(await request.formData())),
  '/copy': async (request) => new Response(`${await request.clone().text()} ${await new Request(request).text()}`),
  '/slow': () => new Promise((resolve) => setTimeout(resolve, 100, new Response('slow'))),
  '/refuse': () => new Response('too big', { status: 413 }),
  '/gzip': () => {
    const body = new Response('squeezed').body.pipeThrough(new CompressionStream('gzip'));
    return new Response(body, { headers: { 'Content-Encoding': 'gzip' } });
  },
  '/flush': () =>
    stream((controller) => {
      release = () => {
        controller.enqueue(Buffer.from('first'));
        release = () => controller.close();
      };
    }),
  '/break': () =>
    stream((controller) => {
      controller.enqueue(Buffer.from('partial'));
      release = () => controller.error(new Error('broken'));
    }),
  '/release': () => new Response(release()),
  '/throw': () => {
    throw new Error('private detail');
  },
  '/nothing': () => undefined,
};

export default { fetch: (request) => (routes[new URL(request.url).pathname] ?? mirror)(request) };
