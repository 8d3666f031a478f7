// An entry of its own, loaded with the first inline app.

export { Agent } from '../agent.ts';
export { InlineWorld } from './inline-world.ts';
