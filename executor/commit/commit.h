/* Carries out a commit plan. This runs in the real shell, so no other process's death can leave it
 * half done. */
#ifndef HS_COMMIT_H
#define HS_COMMIT_H

#include "protocol/generated/commit.h"

typedef enum {
  COMMIT_DONE,
  COMMIT_REFUSED,     /* nothing has changed, and the node can run as usual */
  COMMIT_INTERRUPTED, /* the files are in place, but a signal cut the output short */
  COMMIT_BROKEN,      /* a step failed after others were made */
} CommitOutcome;

/* Waits until a descriptor is ready; false if a signal ends the wait. */
typedef bool (*Waiter)(int fd, short events);

/* `stamps` receives the identity of each file that the plan asks about. */
CommitOutcome commit_apply(const char *run_dir, const CommitPlan *plan, Waiter wait_for,
                           Bytes *stamps, Bytes *why);

#endif
