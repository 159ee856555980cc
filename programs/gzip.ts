/**
 * gzip stores its input's time, and an uncommitted input gets another one at its commit. Four bytes
 * of the header hold it and no checksum covers them, so the commit can put the right time there.
 */
import { readingOf, type Sight } from '../common/access';
import { isForced } from './compressors';
import type { Family, HeaderFormat, Invocation, Watcher } from './family';
import { hasFlag, hasMatch } from './flags';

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

const AWAITS_VALUE = /^(-[^pbS-]*[pbS]|--suffix)$/;
/** A cluster with any other letter may end in a value. */
const STORES_NO_TIME = /^(-[\dcfkqrv]*[ndt][\dcdfknqrtv]*|--no-name)$/;

function partsOf(args: readonly string[]): { options: string[]; operands: string[] } {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  const words = args.slice(0, end).filter((_, index) => !AWAITS_VALUE.test(args[index - 1] ?? ''));
  return {
    options: words.filter((word) => word.startsWith('-')),
    operands: [
      ...words.filter((word) => !word.startsWith('-')),
      ...args.slice(end + 1).filter((word) => word !== '-'),
    ],
  };
}

function storesTime(options: readonly string[]): boolean {
  const isTurnedOn = hasFlag(options, 'NM', '--na') || options.includes('--time');
  return isTurnedOn || !hasMatch(options, STORES_NO_TIME);
}

function sight({ args, isAlone }: Invocation): Sight {
  const { options, operands } = partsOf(args);
  const writesToStdout =
    operands.length === 0 || hasFlag(args, 'c', '--stdout') || args.includes('--to-stdout');
  const writesOneGzipFile = operands.length <= 1 && !hasFlag(args, 'lrzK', '--list');
  const onlyHeaderGetsTime = writesOneGzipFile && (isAlone || !writesToStdout);
  return {
    times: storesTime(options),
    storesInHeader: onlyHeaderGetsTime ? 'gzip' : undefined,
  };
}

/** It takes the time of its stdin through the descriptor, which no trace shows. */
function watch(invocation: Invocation): Watcher {
  const { args, input } = invocation;
  if (input === undefined || partsOf(args).operands.length > 0) return {};
  return { begin: () => [readingOf(input, sight(invocation))] };
}

export const gzip: Family = {
  programs: [{ names: ['gzip', 'pigz'], rules: { sight, watch, replacesOutputs: isForced } }],
  rules: { headers: { gzip: HEADER } },
};
