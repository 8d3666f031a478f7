export default async function Live({ searchParams }) {
  const { name } = await searchParams;
  return <h1>{`Hello ${name} from ${process.env.RELEASE}`}</h1>;
}
