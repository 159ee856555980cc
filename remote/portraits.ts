/** What a file is like, in a form that two hosts can compare although each has its own copy. */
import { keepNewest } from '../common/collections';
import { type FileInfo, stampOf } from '../common/file-info';
import { awaitStillness, hasWeakStamp } from '../executor/cache/digests';
import { digestOfListing } from '../executor/cache/facts';
import { realListingOf } from '../executor/cache/view';
import { digestOfFile } from '../system/file-bytes';
import { inspect } from '../system/real-files';

const MOST_REMEMBERED = 20_000;

/** What to portray besides a file's attributes. */
export interface Sitting {
  path: string;
  wants: 'nothing' | 'content' | 'names' | 'names in order';
}

export interface Portrait {
  info: FileInfo | undefined;
  /** Of what was wanted. Undefined if that could not be read, or changed meanwhile. */
  digest?: string;
}

const known = new Map<string, Promise<string | undefined>>();

async function digestOf({ path, wants }: Sitting, info: FileInfo): Promise<string> {
  await awaitStillness(path, info);
  const interest = { order: wants === 'names in order' };
  const digest =
    info.kind === 'file'
      ? await digestOfFile(path)
      : digestOfListing(realListingOf(path), { interest });
  await awaitStillness(path, info);
  return digest;
}

export async function portraitOf(sitting: Sitting): Promise<Portrait> {
  const { path, wants } = sitting;
  const info = inspect(path);
  const hasIt = wants === 'content' ? info?.kind === 'file' : info?.kind === 'folder';
  if (!info || wants === 'nothing' || !hasIt || hasWeakStamp(info)) return { info };
  const key = [wants, stampOf(info), path].join(' ');
  const digest = known.get(key) ?? digestOf(sitting, info).catch(() => undefined);
  keepNewest(known.set(key, digest), MOST_REMEMBERED);
  return { info, digest: await digest };
}

/** One at a time, so that thousands of files do not use up the descriptors. */
export async function portraitsOf(sittings: readonly Sitting[]): Promise<Portrait[]> {
  const portraits: Portrait[] = [];
  for (const sitting of sittings) portraits.push(await portraitOf(sitting));
  return portraits;
}
