import { SourceMap, type SourceMapping } from 'node:module';

const PLACE = /(\/[^\n():]+):(\d+):(\d+)(?=\)?$)/gm;

/** From each compiled file to its map, which stays JSON until a stack trace needs it. */
export type SourceMaps = Map<string, string | SourceMap>;

const registered = new Set<SourceMaps>();
let isHooked = false;

/** Makes stack traces through compiled modules point at their sources, until the returned function is called. */
export function mapStackTraces(maps: SourceMaps): () => void {
  if (!isHooked) {
    // Node maps only what its own loaders have loaded.
    const format = Error.prepareStackTrace;
    Error.prepareStackTrace = (error, sites) => {
      const stack: unknown = format ? format(error, sites) : [error, ...sites].join('\n    at ');
      return typeof stack === 'string' ? stack.replace(PLACE, toSource) : stack;
    };
    isHooked = true;
  }
  registered.add(maps);
  return () => registered.delete(maps);
}

function toSource(place: string, file: string, line: string, column: string): string {
  for (const maps of registered) {
    let map = maps.get(file);
    if (map === undefined) continue;
    if (typeof map === 'string') map = new SourceMap(JSON.parse(map));
    maps.set(file, map);
    const { originalLine, originalColumn = 0 } = map.findEntry(
      Number(line) - 1,
      Number(column) - 1,
    ) as Partial<SourceMapping>;
    return originalLine === undefined ? place : `${file}:${originalLine + 1}:${originalColumn + 1}`;
  }
  return place;
}
