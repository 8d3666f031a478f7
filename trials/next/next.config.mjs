// Set only for the build, so that one build serves both ways of running it.
export default { output: process.env.STANDALONE ? 'standalone' : undefined };
