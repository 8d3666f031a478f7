export { ManualTimer } from './manual-timer.ts';
export { TestDriver, type TestDriverOptions } from './test-driver.ts';
