import { SERVER_WAIT } from '../link/protocol/index.ts';

// What an app's owner is told about the app's servers. A null port is a Unix socket or a file descriptor.

export const OWN_TLS =
  'Its server is an https one, but TLS is now the job of the host, and the certificate of the app is not used. ' +
  'Give the host an https listener with --tls-cert and --tls-key, or clients reach the app in clear text.';

export function clientCertificatesRefused(port: number | null): string {
  return (
    `Its https server on ${placeOf(port)} demands client certificates (requestCert with rejectUnauthorized). ` +
    'TLS ends at the host, which asks for none, so any client would get in. ' +
    'Check them in a proxy in front of the host and take requestCert out, or run this app by itself.'
  );
}

export function serverGuessed(port: number | null, setting: number | undefined): string {
  const awaited = setting === undefined ? 'process.env.PORT' : `its "port" ${setting} or on process.env.PORT`;
  return (
    `No server listened on ${awaited} within ${SERVER_WAIT / 1000} s, so requests go to the one on ${placeOf(port)}. ` +
    `To skip that wait or choose another, listen on process.env.PORT or set "port" under "hotberth" in package.json.`
  );
}

export function serverUnused(port: number | null): string {
  return (
    `A second server listens on ${placeOf(port)}, but gets no requests: an app has one public server. ` +
    'Serve its routes there, or deploy it as its own app. If it is the public one, set "port" to its port.'
  );
}

function placeOf(port: number | null): string {
  return port === null ? 'a Unix socket or file descriptor' : `port ${port}`;
}
