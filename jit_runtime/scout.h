/* The scout runs the script ahead of the real shell, in a sandbox of its own. At each node it tells
 * the daemon its state. A scout that stays behind at a node is that node's seed: attempts are forks
 * of it. */
#ifndef HS_SCOUT_H
#define HS_SCOUT_H

#include <limits.h>

#include "jit_runtime/descriptors.h"
#include "jit_runtime/hook.h"

typedef struct {
  pid_t leader, parent_leader;
  int64_t arrival, started_ns;
  sigset_t mask;
  char folder[PATH_MAX];
} ScoutOrigin;

/* Turns a snapshot, already in its family's namespaces, into a scout. */
void scout_begin(const ScoutOrigin *origin, Descriptors *descriptors, int connection);
/* Returns in a scout that goes on, or in a worker. */
void scout_enter(Frame *frame);
/* For a scout that was made in the middle of a node. It announces that node when it leaves it. */
void scout_catch_up(const Frame *frame);
void scout_leave(Frame *frame);
/* In a child that bash forks for a command without a hook. */
void scout_after_fork(void);

#endif
