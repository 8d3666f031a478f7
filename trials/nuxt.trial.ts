import { trial } from './support.ts';

trial('Nuxt', { folder: 'nuxt', needsNode: 22 });
