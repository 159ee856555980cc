/* Namespaces and mounts. A scout and its attempts form a family, which shares one read-only
 * template of the machine's files. Each member mounts its own overlays on a copy of it. */
#ifndef HS_SANDBOX_H
#define HS_SANDBOX_H

#include "protocol/wire.h"

/* Leaves the machine's mount and network namespaces and builds the template.
 * The caller's next child is the first process of a new pid namespace. */
bool sandbox_found_family(const char *run_dir, Bytes *why);

/* Carries out a list of mount operations on the template itself. Call before anyone has entered. */
bool sandbox_extend_template(Span operations, Bytes *why);

/* Returns to the family's view of the real files, in the run folder, with the right to mount. */
bool sandbox_leave(Bytes *why);

/* Carries out a list of mount operations on a private copy of the template and makes it the root.
 * Call sandbox_leave first. */
bool sandbox_enter(Span operations, Bytes *why);

/* The counter belongs to the writer's pid namespace. Open it before entering: /proc is read-only
 * inside. */
int sandbox_open_pid_counter(void);
bool sandbox_choose_next_pid(int counter, int pid);

/* An ordinary user holds capabilities in the family's user namespace that commands must not
 * have. */
void sandbox_suspend_privileges(void);
void sandbox_resume_privileges(void);
void sandbox_drop_privileges(void);

/* The daemon's socket cannot be reached through an overlay. This connects past it. */
int sandbox_connect_to_daemon(void);

/* A descriptor for the real run folder, from inside. With that as the current folder, and the right
 * to mount, sandbox_extend_template changes the sandbox that has been entered. */
int sandbox_run_dir(void);

#endif
