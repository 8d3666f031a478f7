export default defineEventHandler(async (event) =>
  event.method === 'POST' ? `${process.env.RELEASE} ${await readRawBody(event)}` : process.env.RELEASE,
);
