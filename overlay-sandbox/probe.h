/* Tries everything that attempts will need from the kernel, so that a missing right shows once, and by name. */
#ifndef HS_PROBE_H
#define HS_PROBE_H

#include "protocol/wire.h"

/* Faults that callers tell apart have these words. */
#define SCRATCH_ON_OVERLAY_FAULT "is on an overlay, which cannot hold sandboxes"
#define SMALL_SCRATCH_FAULT "is smaller than 1 GiB, too small for sandboxes"
#define STACKING_FAULT "the root is an overlay on an overlay, and the kernel stacks no third"

bool probe_run_dir(const char *run_dir, const char *strace, Bytes *why);

#endif
