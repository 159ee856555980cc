/** The daemon's Unix socket. */
import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';

import { type Codec, MalformedMessage } from '../protocol/codec';
import { frameOf, FrameReader } from '../protocol/wire';

const BACKLOG = 1024;

export interface Listener<Message> {
  message(message: Message): void;
  closed?(): void;
}

/**
 * A failed write would destroy the socket, and with it the last messages of a peer that has just
 * gone.
 */
function ignoreFailedWrites(socket: Socket): void {
  const write = socket._write.bind(socket);
  socket._write = (chunk, encoding, done) => write(chunk, encoding, () => done());
  socket._writev = undefined;
}

export class Peer {
  private listener: Listener<string> | undefined;
  private readonly frames = new FrameReader();
  private isOpen = true;

  constructor(private readonly socket: Socket) {
    ignoreFailedWrites(socket);
    socket.on('data', (bytes: Buffer) => this.receive(bytes));
    socket.on('end', () => this.lose());
    socket.on('error', () => this.lose());
  }

  /** From the next message on, this listener takes the place of the last. */
  listen<Message>(codec: Codec<Message>, listener: Listener<Message>): void {
    this.listener = { ...listener, message: (bytes) => listener.message(codec.decode(bytes)) };
  }

  send<Message>(codec: Codec<Message>, message: NoInfer<Message>): void {
    if (this.isOpen) this.socket.write(frameOf(codec.encode(message)));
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
    try {
      for (const message of this.frames.feed(bytes)) {
        if (this.isOpen) this.listener?.message(message);
      }
    } catch (error) {
      if (!(error instanceof MalformedMessage)) throw error;
      this.lose();
    }
  }

  private lose(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.socket.destroy();
    this.listener?.closed?.();
  }
}

/** `greet` gets each peer's first message. Returns once the socket listens. */
export async function serve<First>(
  path: string,
  codec: Codec<First>,
  greet: (peer: Peer, first: First) => void,
): Promise<Server> {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const peer = new Peer(socket);
    peer.listen(codec, { message: (first) => greet(peer, first) });
  });
  await once(server.listen({ path, backlog: BACKLOG }), 'listening');
  return server;
}
