import { answer } from './answer.mjs';

export default {
  async fetch({ url, body }) {
    const { status, chunks } = await answer(new URL(url), body ?? new Blob([]).stream());
    return new Response(ReadableStream.from(chunks), { status });
  },
};
