/** What a module offers by default, whether it is an ES module, CommonJS, or the one compiled to the other. */
export function defaultExportOf(exports: unknown): unknown {
  const { __esModule, [Symbol.toStringTag]: tag } = Object(exports);
  if (!__esModule && tag !== 'Module') return exports;
  const namespace = exports as { default?: unknown };
  return namespace.default === undefined || namespace.default === exports
    ? exports
    : defaultExportOf(namespace.default);
}
