// What the other folders may use. The package exports public.ts.

export { Exited } from './exited.ts';
