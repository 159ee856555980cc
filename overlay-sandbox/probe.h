/* Tries everything that attempts will need from the kernel, so that a missing right shows once, and
 * by name. */
#ifndef HS_PROBE_H
#define HS_PROBE_H

#include "protocol/generated/start.h"

/* Faults that callers tell apart have the words that protocol/schema/start.ts gives them. */
bool probe_run_dir(const char *run_dir, const char *strace, Bytes *why);

#endif
