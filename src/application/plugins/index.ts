// An entry of its own, loaded only when there is a plug-in.

export { importPlugin } from './import-plugin.ts';
