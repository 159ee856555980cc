/* Which commands of GNU findutils are job lists. */
#ifndef HS_FINDUTILS_H
#define HS_FINDUTILS_H

#include <stdbool.h>

/* Whether this is GNU xargs, about to run its jobs one at a time without asking. With -a, they keep
 * its stdin. */
bool xargs_runs_in_order(const char *path, char *const arguments[], bool *keeps_stdin);
/* Whether this is GNU find, about to run a command for each file without asking. */
bool find_runs_jobs(const char *path, char *const arguments[]);

#endif
