import type { X509Certificate } from 'node:crypto';
import type { CipherNameAndProtocol } from 'node:tls';
import { HotberthError } from '../../core/index.ts';
import type { ConnectionInfo } from '../http-request.ts';
import type { TlsFacts } from '../relay/tls-facts.ts';
import { type SocketPeer, VirtualSocket } from './virtual-socket.ts';

/** A virtual socket whose client speaks TLS. It answers as the host's `TLSSocket` would, which asks for no certificate. */
export class SecureSocket extends VirtualSocket {
  readonly encrypted = true;
  readonly authorized = false;
  readonly authorizationError = null;
  readonly alpnProtocol: string | false;
  readonly servername: string | false;
  readonly #facts: TlsFacts;

  constructor(info: ConnectionInfo, peer: SocketPeer, highWaterMark: number | undefined, facts: TlsFacts) {
    super(info, peer, highWaterMark);
    this.alpnProtocol = facts.alpnProtocol;
    this.servername = facts.servername;
    this.#facts = facts;
  }

  getProtocol(): string | null {
    return this.#facts.protocol;
  }

  getCipher(): CipherNameAndProtocol {
    return { ...this.#facts.cipher };
  }

  getSharedSigalgs(): string[] {
    return [...this.#facts.sharedSigalgs];
  }

  isSessionReused(): boolean {
    return this.#facts.isSessionReused;
  }

  getX509Certificate(): X509Certificate | undefined {
    const raw = bytesOf(this.#facts.certificate);
    return raw && new (process.getBuiltinModule('node:crypto').X509Certificate)(raw);
  }

  getCertificate(): object {
    return this.getX509Certificate()?.toLegacyObject() ?? {};
  }

  getPeerCertificate(): object {
    return {};
  }

  getPeerX509Certificate(): undefined {}

  getFinished(): Buffer | undefined {
    return bytesOf(this.#facts.finished);
  }

  getPeerFinished(): Buffer | undefined {
    return bytesOf(this.#facts.peerFinished);
  }

  getEphemeralKeyInfo(): null {
    return null;
  }

  getSession(): undefined {}

  getTLSTicket(): undefined {}

  setMaxSendFragment(): boolean {
    return false;
  }

  disableRenegotiation(): void {}

  enableTrace(): void {}

  renegotiate(_options: unknown, callback?: (error: Error) => void): boolean {
    if (callback !== undefined) process.nextTick(callback, endsAtHost('renegotiate'));
    return false;
  }

  exportKeyingMaterial(): never {
    throw endsAtHost('export its keys');
  }
}

function bytesOf(base64: string | null): Buffer | undefined {
  return base64 === null ? undefined : Buffer.from(base64, 'base64');
}

function endsAtHost(action: string): HotberthError {
  return new HotberthError('UNSUPPORTED_OPERATION', `TLS ends at the host, so an app cannot ${action}.`);
}
