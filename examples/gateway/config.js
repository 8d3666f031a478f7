/** Turns the bytes of a routes file into `{ pools, routes }`, or throws an error that says what to change. */
export function parseConfig(bytes) {
  const { pools, routes } = withKeys(parseJson(decode(bytes)), ['pools', 'routes'], 'The file');
  check(isRecord(pools), '"pools" must be an object, from names to lists of origins.');
  check(Array.isArray(routes), '"routes" must be a list.');
  const paths = new Set();
  for (const [index, route] of routes.entries()) {
    const name = `Route ${index + 1}`;
    const { path, pool } = withKeys(route, ['path', 'pool'], name);
    check(/^\/[!-~]*$/.test(path), `${name} needs a "path" such as "/shop/*", percent-encoded and without spaces.`);
    check(!paths.has(path), `${name} repeats the path ${path}. Remove one of them.`);
    check(Object.hasOwn(pools, pool), `${name} names the pool ${JSON.stringify(pool)}, which is not in "pools".`);
    paths.add(path);
  }
  return { pools, routes };
}

function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`The file must be plain JSON, with no comments or trailing commas. ${error.message}`);
  }
}

/** Editors on Windows also save UTF-16, which shows in its mark or in the zero half of the first character. */
function decode(bytes) {
  const [first, second] = bytes;
  const utf16 = first === 0xfe || first === 0 ? 'utf-16be' : (first === 0xff || second === 0) && 'utf-16le';
  try {
    return new TextDecoder(utf16 || 'utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw new Error('The file is not UTF-8 or UTF-16 text. Save it as UTF-8.');
  }
}

function withKeys(value, keys, name) {
  const wanted = keys.map((key) => `"${key}"`).join(' and ');
  check(isRecord(value), `${name} must be an object with ${wanted}.`);
  for (const key of Object.keys(value)) check(keys.includes(key), `${name} has "${key}", but takes only ${wanted}.`);
  return value;
}

function isRecord(value) {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function check(condition, message) {
  if (!condition) throw new Error(message);
}
