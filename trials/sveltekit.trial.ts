import { trial } from './support.ts';

trial('SvelteKit', { folder: 'sveltekit', needsNode: 22 });
