/**
 * What bash prints when the runtime has it parse a text: a verdict, and then each top-level
 * command.
 */
import {
  BIG_NUMBER,
  BYTES,
  FLAG,
  listOf,
  NUMBER,
  struct,
  TEXT,
  union,
  type ValueOf,
} from '../codec';

export const fitVerdict = union('FitVerdict', 'VERDICT', {
  /** The stamp stands for the very file that was found to fit. */
  fits: { bashStamp: BIG_NUMBER },
  misfit: { why: TEXT },
});

export const parsedHook = struct('ParsedHook', {
  id: NUMBER,
  command: TEXT,
  text: TEXT,
  /** See jit_runtime/printed_code.h. Empty inside a substitution, where they are not known yet. */
  lines: TEXT,
  /** It holds a list, or a compound command other than a subshell. */
  isCompound: FLAG,
  /** It is part of a condition, in its own function or outside any. */
  isTested: FLAG,
});

export const parsedCommand = struct('ParsedCommand', {
  lastLine: NUMBER,
  /** Its structure, line numbers and text, without hooks. */
  form: BYTES,
  hooks: listOf(parsedHook),
  /** The hooks that would change what it does. */
  misplaced: listOf(NUMBER),
});

export type ParsedHook = ValueOf<typeof parsedHook>;
export type ParsedCommand = ValueOf<typeof parsedCommand>;
