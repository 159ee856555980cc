/* Run folders: the socket, sandboxes and captured output of one run, closed to other users. */
#ifndef HS_SCRATCH_H
#define HS_SCRATCH_H

#include "protocol/wire.h"

/* A run folder has one of these from its start until it is empty. Its name alone proves nothing. */
#define STARTING_MARK "hs-starting"
#define LIVING_MARK "alive"
#define ENDING_MARK "hs-ending"

/* Makes a run folder in the first place where a sandbox works, and holds its lock until the caller
 * ends. Returns its path, allocated; or NULL, with the first place's fault in `why`. */
char *scratch_create(const char *strace, Bytes *why);

void scratch_empty(int parent, const char *name);

/* Waits for commits in progress, then removes the folder. */
void scratch_remove(const char *run_dir);

/* Removes the folders beside `run_dir` whose runs are over. */
void scratch_sweep(const char *run_dir);

#endif
