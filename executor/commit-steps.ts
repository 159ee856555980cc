/** The steps of a commit, as executor/file_steps.c carries them out. */
import { timespecOf } from '../overlay-sandbox/real-files';
import type { Field } from '../protocol/wire';

/** Nanoseconds since 1970, or what utimensat has for the present and for leaving a time alone. */
export type TimeSetting = bigint | 'now' | 'omit';

/** For a step that writes. `isLater`: the file's time must be after that of the one before it. */
interface Writing {
  source: string;
  isLater: boolean;
  syncs: boolean;
}

interface Making {
  mode: number;
  umask: number;
}

export type CommitStep = { path: string } & (
  | { kind: 'unlink' | 'rmdir' | 'sync' | 'touch' | 'stamp' | 'expect-no-acl' }
  | ({ kind: 'mkdir' | 'mkfifo' } & Making)
  | { kind: 'symlink'; target: string }
  | { kind: 'rename' | 'link'; from: string }
  /** `offset` is where the content begins in the source. `isNew`: the source must not be a copy of a real file. */
  | ({ kind: 'create'; offset: number; how: 'copy' | 'move' | 'whole' | 'empty'; isNew: boolean } & Making & Writing)
  | ({ kind: 'overwrite' } & Writing)
  | ({ kind: 'append'; offset: number } & Writing)
  | ({ kind: 'patch'; offset: number; length: number } & Writing)
  | { kind: 'truncate' | 'reserve'; size: number }
  | { kind: 'chmod'; mode: number }
  | { kind: 'chown'; uid: number; gid: number }
  | { kind: 'times'; accessed: TimeSetting; modified: TimeSetting }
  /** Gives the file the attribute as `source` has it, or removes it if `source` is empty. */
  | { kind: 'attribute'; name: string; source: string }
  /** Fails unless the file has the attribute as `source` has it. */
  | { kind: 'expect-attribute'; name: string; source: string }
  /** Gives the file the time of `other`, or the last one before that. */
  | { kind: 'backdate'; other: string; isEarlier: boolean }
  | { kind: 'lock'; how: 'flock' | 'read' | 'write' }
);

/** `canUndo`: if a later step fails, this one can be taken back, and the command can still run for real. */
export type PlannedStep = CommitStep & { canUndo: boolean };

const SPECIAL_TIMES = { now: 2 ** 30 - 1, omit: 2 ** 30 - 2 };

function timeFields(time: TimeSetting): Field[] {
  if (typeof time === 'string') return [0, SPECIAL_TIMES[time]];
  return timespecOf(time);
}

function detailsOf(step: CommitStep): Field[] {
  const writing = 'isLater' in step ? [step.source, step.isLater, step.syncs] : [];
  switch (step.kind) {
    case 'mkdir':
    case 'mkfifo':
      return [step.mode, step.umask];
    case 'symlink':
      return [step.target];
    case 'rename':
    case 'link':
      return [step.from];
    case 'create':
      return [...writing, step.offset, step.isNew, step.how, step.mode, step.umask];
    case 'append':
      return [...writing, step.offset];
    case 'patch':
      return [...writing, step.offset, step.length];
    case 'truncate':
    case 'reserve':
      return [step.size];
    case 'chmod':
      return [step.mode];
    case 'chown':
      return [step.uid, step.gid];
    case 'times':
      return [...timeFields(step.accessed), ...timeFields(step.modified)];
    case 'attribute':
    case 'expect-attribute':
      return [step.name, step.source];
    case 'backdate':
      return [step.other, step.isEarlier];
    case 'lock':
      return [step.how];
    default:
      return writing;
  }
}

export const fieldsOf = (step: PlannedStep): Field[] => [step.kind, step.path, step.canUndo, ...detailsOf(step)];
