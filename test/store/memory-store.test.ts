import { MemoryStore } from '../../src/store/public.ts';
import { describeStore } from './store-suite.ts';

describeStore('memory', async () => new MemoryStore());
