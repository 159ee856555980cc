/** Takes a finished attempt's files to the stage, and points its record at them. */
import { Discard } from '../../common/discard';
import type { Inode } from '../../executor/attempt/journal';
import type { AttemptRecord } from '../../executor/attempt/record';
import type { CarryStep } from '../../protocol/schema/carry';
import { digestOfFile } from '../../system/file-bytes';
import { inspect } from '../../system/real-files';
import { carry, CarryError, describing, making } from '../carrier';

const HAS_ATTRIBUTES = 'leaves an ACL or another extended attribute';
const WITHOUT_ACL = '/proc';

const staysHome = (detail: string): Discard => new Discard({ kind: 'host', how: 'home', detail });

function stepsForEntries({ entries }: AttemptRecord, folder: string): CarryStep[] {
  const steps: CarryStep[] = [];
  const places = new Map<Inode, string>();
  for (const { inode, change } of entries) {
    const { info, source, incidental, isNew } = change;
    const isStaged = places.has(inode) || incidental;
    const place = places.get(inode) ?? `${folder}/${places.size}`;
    places.set(inode, place);
    change.source = place;
    if (isStaged) continue;
    if (inode.changed?.has('attribute')) steps.push({ kind: 'expect-no-attributes', path: source });
    if (isNew && info.kind === 'file') steps.push({ kind: 'expect-no-origin', path: source });
    if (info.kind === 'folder') {
      steps.push({ kind: 'folder', path: place }, describing(place, info));
    } else {
      steps.push(making(place, info, info.kind === 'file' ? source : '', info.kind === 'file'));
    }
  }
  return steps;
}

/** The commit cannot look at this host's files, so the ACLs that it is to expect must be none. */
function stepsForAcls({ assumptions }: AttemptRecord): CarryStep[] {
  const { inheritedAcls } = assumptions;
  assumptions.inheritedAcls = inheritedAcls.map((acl) => ({ ...acl, source: WITHOUT_ACL }));
  return inheritedAcls.map(({ source }) => ({ kind: 'expect-no-attributes', path: source }));
}

function stepsForStreams({ output }: AttemptRecord, folder: string): CarryStep[] {
  const names = new Set(output.chunks.map(({ fd }) => `stream.${fd}`));
  return [...names].flatMap((name) => {
    const source = `${output.folder}/${name}`;
    const info = inspect(source);
    return info ? making(`${folder}/${name}`, info, source, true) : [];
  });
}

/** Throws a Discard, or a CarryError. */
export async function stageRecord(record: AttemptRecord, stage: string): Promise<void> {
  for (const observation of record.observations.values()) {
    const { content } = observation;
    if (typeof content !== 'object' || !('copy' in content)) continue;
    observation.content = { digest: await digestOfFile(content.copy) };
  }
  const folder = `${stage}/${record.id}`;
  const steps = [
    ...stepsForAcls(record),
    ...stepsForEntries(record, folder),
    ...stepsForStreams(record, folder),
  ];
  record.output.folder = folder;
  try {
    await carry([{ kind: 'folder', path: folder }, ...steps], folder);
  } catch (error) {
    const hasAttributes =
      error instanceof CarryError && error.message.includes('expect-no-attributes');
    throw hasAttributes ? staysHome(HAS_ATTRIBUTES) : error;
  }
}
