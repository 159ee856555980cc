/** The daemon's Unix socket. */
import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';

import { decode, decodeStart, encode, type Field, toBuffer } from '../../protocol/wire';

const BACKLOG = 1024;

export interface Listener {
  message(fields: string[]): void;
  closed(): void;
}

type Greeter = (peer: Peer, fields: string[]) => void;

/** A failed write would destroy the socket, and with it the last messages of a peer that has just gone. */
function ignoreFailedWrites(socket: Socket): void {
  const write = socket._write.bind(socket);
  socket._write = (chunk, encoding, done) => write(chunk, encoding, () => done());
  socket._writev = undefined;
}

export class Peer {
  /** Set by whoever takes the first message. */
  listener: Listener | undefined;
  private unread = '';
  private isOpen = true;

  constructor(
    private readonly socket: Socket,
    private readonly greet: Greeter,
  ) {
    ignoreFailedWrites(socket);
    socket.on('data', (bytes: Buffer) => this.receive(bytes));
    socket.on('end', () => this.lose());
    socket.on('error', () => this.lose());
  }

  send(fields: readonly Field[]): void {
    if (this.isOpen) this.socket.write(toBuffer(encode([fields])));
  }

  /** Hangs up once all that was sent has gone out. The listener hears nothing more. */
  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    // With end(), the peer would see half a hang-up first, and could still write.
    if (this.socket.writableLength === 0) this.socket.destroy();
    else this.socket.write('', () => this.socket.destroy());
  }

  private receive(bytes: Buffer): void {
    const { fields: messages, rest } = decodeStart(this.unread + bytes.toString('latin1'));
    this.unread = rest;
    for (const fields of messages.map(decode)) {
      if (!this.isOpen) return;
      if (this.listener) this.listener.message(fields);
      else this.greet(this, fields);
    }
  }

  private lose(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.socket.destroy();
    this.listener?.closed();
  }
}

/** `greet` gets each peer's first message. Returns once the socket listens. */
export async function serve(path: string, greet: Greeter): Promise<Server> {
  const server = createServer({ allowHalfOpen: true }, (socket) => new Peer(socket, greet));
  await once(server.listen({ path, backlog: BACKLOG }), 'listening');
  return server;
}
