/**
 * gzip stores its input's time, and an uncommitted input gets another one at its commit. Four bytes
 * of the header hold it and no checksum covers them, so the commit can put the right time there.
 */
import { readingOf, type Sight } from '../common/access';
import { isForced } from './compressors';
import type { Family, HeaderFormat, Invocation, Watcher } from './family';
import { hasFlag } from './flags';

const MAGIC = 0x1f8b08;
const FLAGS_OFFSET = 3;
const HAS_HEADER_CHECKSUM = 0x02;
const TIME_OFFSET = 4;
const TIME_BYTES = 4;

const HEADER: HeaderFormat = {
  length: TIME_OFFSET + TIME_BYTES,
  secondsIn(header) {
    if (header.length < HEADER.length || header.readUIntBE(0, FLAGS_OFFSET) !== MAGIC) {
      return undefined;
    }
    const hasChecksum = (header.readUInt8(FLAGS_OFFSET) & HAS_HEADER_CHECKSUM) !== 0;
    return hasChecksum ? undefined : BigInt(header.readUInt32LE(TIME_OFFSET));
  },
  patchFor(seconds) {
    const bytes = Buffer.alloc(TIME_BYTES);
    bytes.writeUInt32LE(Number(seconds));
    return { offset: TIME_OFFSET, bytes };
  },
};

function operandCount(args: readonly string[]): number {
  const isValue = (index: number): boolean => /^-[pbS]$/.test(args[index - 1] ?? '');
  return args.filter((argument, index) => !argument.startsWith('-') && !isValue(index)).length;
}

function sight({ args, isAlone }: Invocation): Sight {
  const operands = operandCount(args);
  const writesToStdout =
    operands === 0 || hasFlag(args, 'c', '--stdout') || args.includes('--to-stdout');
  const writesOneGzipFile = operands <= 1 && !hasFlag(args, 'lrzK', '--list');
  const onlyHeaderGetsTime = writesOneGzipFile && (isAlone || !writesToStdout);
  return {
    times: !hasFlag(args, 'ndt', '--no-name'),
    storesInHeader: onlyHeaderGetsTime ? 'gzip' : undefined,
  };
}

/** It takes the time of its stdin through the descriptor, which no trace shows. */
function watch(invocation: Invocation): Watcher {
  const { args, input } = invocation;
  if (input === undefined || operandCount(args) > 0) return {};
  return { begin: () => [readingOf(input, sight(invocation))] };
}

export const gzip: Family = {
  programs: [{ names: ['gzip', 'pigz'], rules: { sight, watch, replacesOutputs: isForced } }],
  rules: { headers: { gzip: HEADER } },
};
