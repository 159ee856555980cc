#ifndef HS_XARGS_COMMAND_H
#define HS_XARGS_COMMAND_H

#include <stdbool.h>

/* Whether this is GNU xargs, about to run its jobs one at a time without asking. With -a, they keep
 * its stdin. */
bool xargs_runs_in_order(const char *path, char *const arguments[], bool *keeps_stdin);

#endif
