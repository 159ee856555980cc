/* Notices when the real shell has paused on purpose. A clock that is read afterwards must show
 * that pause, so an attempt that began before its end is good only if it has read no clock. */
#ifndef HS_PAUSES_H
#define HS_PAUSES_H

#include <stdbool.h>
#include <sys/types.h>

/* The script does not wait for this process. */
bool is_in_background(void);

/* Call in a process that is about to fork, or to become the program at `path`. */
void pauses_before_fork(void);
void pauses_before_exec(const char *path);
void pauses_after_child(pid_t child);
/* Call when `read -t` has run out of time. */
void pauses_after_timeout(void);

#endif
