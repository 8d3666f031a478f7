export const load = ({ url }) => ({ greeting: `Hello ${url.searchParams.get('name')} from ${process.env.RELEASE}` });
