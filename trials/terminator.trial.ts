import { trial } from './support.ts';

trial('Express with http-terminator', {
  folder: 'terminator',
  afterRedeploy: (host) => host.command.prints(/v1 has shut down/),
});
