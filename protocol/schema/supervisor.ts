/** What a supervisor that stands by for a new script has beyond the usual. */

/** Its Node reads the script from the first, and writes the preprocessor's answer to the second. */
export const SCRIPT_DESCRIPTOR = 3;
export const ANSWER_DESCRIPTOR = 4;

/**
 * A file in its run folder. The run that removes it gets the daemon. A supervisor that has waited
 * too long removes it too, and ends.
 */
export const STANDBY_FILE = 'standby';

/**
 * The last argument of an outpost's supervisor, if it has a Slurm job to itself. It cancels that
 * job if the outpost exits with this status, which says that the daemon has fallen silent.
 */
export const OWN_JOB = 'own-job';
export const ABANDONED_STATUS = 3;
