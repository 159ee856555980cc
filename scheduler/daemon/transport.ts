/** The daemon's socket. A zeromq stream socket talks to plain Unix-socket clients, so the runtime needs no libzmq. */
import { Stream } from 'zeromq';

import { decode, decodeStart, encode, type Field, toBuffer } from '../../protocol/wire';

export interface Listener {
  message(fields: string[]): void;
  closed(): void;
}

export class Peer {
  /** Set by whoever takes the first message. */
  listener: Listener | undefined;
  unread = '';

  constructor(
    private readonly address: Buffer,
    private readonly transport: Transport,
  ) {}

  send(fields: readonly Field[]): void {
    this.transport.write(this.address, toBuffer(encode([fields])));
  }

  /** The listener hears nothing more. */
  close(): void {
    this.transport.write(this.address, Buffer.alloc(0));
    this.transport.forget(this.address);
  }
}

export class Transport {
  private readonly socket = new Stream({ linger: 200, sendTimeout: 0, sendHighWaterMark: 0, receiveHighWaterMark: 0, backlog: 1024 });
  private readonly peers = new Map<string, Peer | 'closed'>();

  write(address: Buffer, bytes: Buffer): void {
    // A peer that has gone is reported by its own notice.
    this.socket.send([address, bytes]).catch(() => undefined);
  }

  forget(address: Buffer): void {
    const key = address.toString('latin1');
    this.peers.set(key, 'closed');
    setTimeout(() => this.peers.delete(key), 5000).unref();
  }

  /** `greet` gets each peer's first message. Returns when the socket is closed. */
  async serve(path: string, greet: (peer: Peer, fields: string[]) => void): Promise<void> {
    await this.socket.bind(`ipc://${path}`);
    for await (const [address, bytes] of this.socket) {
      const key = address.toString('latin1');
      const peer = this.peers.get(key);
      // An empty message marks both the start and the end of a connection.
      if (peer === undefined && bytes.length === 0) this.peers.set(key, new Peer(address, this));
      if (peer === undefined || peer === 'closed') continue;
      if (bytes.length === 0) {
        this.peers.delete(key);
        peer.listener?.closed();
        continue;
      }
      const { fields: messages, rest } = decodeStart(peer.unread + bytes.toString('latin1'));
      peer.unread = rest;
      for (const fields of messages.map(decode)) {
        if (this.peers.get(key) !== peer) break;
        if (peer.listener) peer.listener.message(fields);
        else greet(peer, fields);
      }
    }
  }

  close(): void {
    this.socket.close();
  }
}
