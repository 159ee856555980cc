/* Programs read the clock from a page that the kernel maps for them, and make no call that a filter
 * could see. */
#ifndef HS_CLOCKS_H
#define HS_CLOCKS_H

#include <stdbool.h>
#include <sys/types.h>

/* For a process that is stopped at the start of a program. Keeps that page from it, so that its C
 * library makes real system calls. */
bool clocks_expose(pid_t pid);

#endif
