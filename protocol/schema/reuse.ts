/**
 * What the runtime adds to a shell's state for the cache. These keys take apart what validation
 * compares as a whole, so that an edit of the script changes few of them.
 */

/** A function's name follows. */
export const KEY_FUNCTION = '!function:';
/** The name of a variable in a job's environment follows. */
export const KEY_JOB_VARIABLE = '!job:';
/** A descriptor's number follows. The value is the offset, a colon and the path. */
export const KEY_INPUT = '!input:';

/** Every command depends on these. */
export const KEY_EXPORTED_FUNCTIONS = '!exported functions';
export const KEY_ALIASES = '!aliases';
export const KEY_INHERITED_TRAPS = '!inherited traps';
export const KEY_NESTING = '!nesting';
export const KEY_DESCRIPTOR_KINDS = '!descriptor kinds';
export const KEY_JOB = '!job';

/** A worker names these among its uses. */
export const KEY_ARGUMENTS = '!arguments';
export const KEY_SCRIPT_NAME = '!script name';
export const KEY_PLACE = '!place';

export const KEY_TERMINAL_SIZE = '!terminal size';
/** The descriptors of the pipes that have ended, with a space after each. */
export const KEY_ENDED_INPUTS = '!ended inputs';
/** It is there if the node is not to be looked up or stored. */
export const KEY_UNCACHED = '!uncached';

/** These are uses too, but have no value. */
export const USES_COMPUTED_NAMES = '!computed names';
export const USES_ALL_FUNCTIONS = '!all functions';
export const USES_PID = '!pid';
export const USES_CLOCK = '!clock';
export const USES_UNCACHED_CODE = '!uncached code';
export const USES_FAILED_JOB = '!failed job';

/** How the refusal of a commit begins if a program has moved. */
export const REMEMBERS_OTHER_PLACE = 'bash remembers another place for ';
