function* rows() {
  for (let id = 0; id < 20_000; id++) yield Buffer.from(`${id},${'x'.repeat(64)}\n`);
}

export const GET = () => new Response(ReadableStream.from(rows()), { headers: { 'content-type': 'text/csv' } });
