import { trial } from './support.ts';

trial('restify', { folder: 'restify', needsNode: 22 });
