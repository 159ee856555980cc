/**
 * Node makes a pipe on stderr non-blocking when it first looks at process.stderr, as it does on
 * closing any socket. Programs that share that pipe would then lose output to EAGAIN.
 */
import { writeFileSync } from 'node:fs';
import { Writable } from 'node:stream';

export function keepStderrBlocking(): void {
  const stream = new Writable({
    write(chunk: Buffer, _, done) {
      try {
        writeFileSync(2, chunk);
      } catch {
        // Nobody is left to tell.
      }
      done();
    },
  });
  Object.defineProperty(process, 'stderr', { value: stream });
}
