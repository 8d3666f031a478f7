import { MemoryStore } from '../../src/store/index.ts';
import { describeStore } from './store-suite.ts';

describeStore('memory', async () => new MemoryStore());
