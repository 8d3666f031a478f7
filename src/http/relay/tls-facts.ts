import type { CipherNameAndProtocol, TLSSocket } from 'node:tls';

/** What an app may ask of a TLS connection that ends at the host. It is plain data, with bytes in base64. */
export interface TlsFacts {
  protocol: string | null;
  cipher: CipherNameAndProtocol;
  alpnProtocol: string | false;
  servername: string | false;
  isSessionReused: boolean;
  sharedSigalgs: string[];
  certificate: string | null;
  finished: string | null;
  peerFinished: string | null;
}

/** For a client whose TLS ended at a proxy in front, and for a probe. */
export const UNKNOWN_TLS: TlsFacts = {
  protocol: 'unknown',
  cipher: { name: 'unknown', standardName: 'unknown', version: 'unknown' },
  alpnProtocol: false,
  servername: false,
  isSessionReused: false,
  sharedSigalgs: [],
  certificate: null,
  finished: null,
  peerFinished: null,
};

export function tlsFactsOf(socket: TLSSocket & { servername?: string | false | null }): TlsFacts {
  if (socket.destroyed) return UNKNOWN_TLS;
  return {
    protocol: socket.getProtocol(),
    cipher: socket.getCipher(),
    alpnProtocol: socket.alpnProtocol ?? false,
    servername: socket.servername ?? false,
    isSessionReused: socket.isSessionReused(),
    sharedSigalgs: socket.getSharedSigalgs(),
    certificate: socket.getX509Certificate()?.raw.toString('base64') ?? null,
    finished: socket.getFinished()?.toString('base64') ?? null,
    peerFinished: socket.getPeerFinished()?.toString('base64') ?? null,
  };
}
