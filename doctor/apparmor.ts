/** The command that installs an AppArmor profile for this installation. */
import { fromText } from '../common/bytes';
import { installed } from '../system/installation';

const DIGEST_START = 0xcbf29ce484222325n;
const DIGEST_FACTOR = 0x9e3779b97f4a7c15n;

/** Each installation has a profile of its own. With another digest, it would come to have two. */
function profileName(launcher: string): string {
  let digest = DIGEST_START;
  for (const byte of Buffer.from(launcher)) {
    digest = BigInt.asUintN(64, (digest ^ BigInt(byte)) * DIGEST_FACTOR);
    digest ^= digest >> 29n;
  }
  return `hs-${BigInt.asUintN(32, digest).toString(16).padStart(8, '0')}`;
}

const shellWord = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;

/** AppArmor takes a path as a pattern, in which an escaped byte stands only for itself. */
function literalPattern(path: string): string {
  const escape = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return fromText(path).replace(/[^\w/.-]/g, escape);
}

export function profileCommand(): string {
  const launcher = installed('build/hs');
  const name = profileName(launcher);
  const file = `/etc/apparmor.d/${name}`;
  return [
    `printf '%s\\n' '@{hs_profile}=${name}' '@{hs_launcher}=${literalPattern(launcher)}'`,
    `cat - ${shellWord(installed('share/apparmor/hs'))}`,
    `sudo tee ${file} && sudo apparmor_parser --replace ${file}`,
  ].join(' | ');
}
