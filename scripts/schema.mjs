// Writes schema.json from the table of settings. Build first: npx tsc && node scripts/schema.mjs
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { MANIFEST_SCHEMA } from '../dist/manifest/settings.js';

const root = new URL('..', import.meta.url);
writeFileSync(new URL('schema.json', root), JSON.stringify(MANIFEST_SCHEMA, null, 2));
execFileSync('npx', ['biome', 'format', '--write', 'schema.json'], { cwd: root, stdio: 'inherit' });
