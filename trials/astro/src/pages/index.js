export const GET = () => new Response(process.env.RELEASE);

export const POST = async ({ request }) => new Response(`${process.env.RELEASE} ${await request.text()}`);
