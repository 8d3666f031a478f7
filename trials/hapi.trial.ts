import { trial } from './support.ts';

trial('hapi', { folder: 'hapi', afterRedeploy: (host) => host.command.prints(/v1 has shut down/) });
