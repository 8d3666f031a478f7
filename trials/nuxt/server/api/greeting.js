export default defineEventHandler((event) => `Hello ${getQuery(event).name} from ${process.env.RELEASE}`);
