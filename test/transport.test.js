// The daemon's socket: what arrives when one side hangs up.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const { connect } = require('node:net');
const { join } = require('node:path');
const { buffer } = require('node:stream/consumers');
const { test } = require('node:test');

require('./support/typescript');
const { TEXT } = require('../protocol/codec');
const { frameOf } = require('../protocol/wire');
const { serve } = require('../system/transport');
const { until, withSandbox } = require('./support/sandbox');

const bytesOf = (...messages) => Buffer.concat(messages.map(frameOf));
const MORE_THAN_A_SOCKET_HOLDS = 'x'.repeat(4 << 20);

/**
 * `answer` runs on each peer's first message. `use` gets the path, and the list of what was heard
 * after that.
 */
function withServer(answer, use) {
  return withSandbox(async ({ scratch }) => {
    const path = join(scratch, 'socket');
    const heard = [];
    const server = await serve(path, TEXT, (peer) => {
      peer.listen(TEXT, {
        message: (word) => heard.push(word),
        closed: () => heard.push('closed'),
      });
      answer(peer);
    });
    await use(path, heard).finally(() => server.close());
  });
}

test('close sends what is still unsent, then hangs up, and the listener hears no more', () => {
  const answer = (peer) => {
    peer.send(TEXT, MORE_THAN_A_SOCKET_HOLDS);
    peer.send(TEXT, 'last');
    peer.close();
  };
  return withServer(answer, async (path, heard) => {
    const client = connect(path);
    client.write(bytesOf('hello', 'too late'));
    assert.ok((await buffer(client)).equals(bytesOf(MORE_THAN_A_SOCKET_HOLDS, 'last')));
    assert.deepEqual(heard, []);
  });
});

test('a message may come in pieces, and a hang-up is told once', () =>
  withServer(
    (peer) => peer.send(TEXT, 'welcome'),
    async (path, heard) => {
      const client = connect(path);
      const bytes = bytesOf('hello', 'pieces');
      client.write(bytes.subarray(0, -3));
      await once(client, 'data');
      client.end(bytes.subarray(-3));
      await once(client, 'close');
      assert.deepEqual(heard, ['pieces', 'closed']);
    },
  ));

test('the last message of a peer arrives even if a write to it has failed', () =>
  withServer(
    (peer) => peer.send(TEXT, 'to nobody'),
    async (path, heard) => {
      // The client is gone before the server reads, and its last message lies beyond the first
      // read.
      const long = 'x'.repeat(100_000);
      const client =
        'const s = net.connect(process.argv[1]); s.write(fs.readFileSync(0), () => process.exit())';
      execFileSync(process.execPath, ['-e', client, path], {
        input: bytesOf('hello', long, 'last'),
      });
      await until(() => heard.includes('closed'));
      assert.deepEqual(heard.slice(1), ['last', 'closed']);
    },
  ));
