/* A snapshot is a fork of the real shell at a node. It sleeps; if the node is still running when it
 * wakes, it starts the daemon, enters a sandbox and becomes a scout. */
#ifndef HS_SNAPSHOT_H
#define HS_SNAPSHOT_H

#include "jit_runtime/hook.h"

/* Returns at once in the real shell, and perhaps later in the scout. Unless `is_due`, that is only
 * if the node proves slow. `mask` has the signals that the shell blocks between commands. */
void snapshot_take(const Frame *frame, bool is_due, sigset_t mask);
void snapshot_dismiss(void);
/* Returns in a descendant that has the namespaces of a new family. */
void snapshot_found_family(void);
/* In a subshell: the parent's snapshots are not its own. */
void snapshot_forget(void);
void snapshot_remember_arguments(int argc, char **argv);

#endif
