/* What the cache needs to know of the shell's state. See protocol/schema/reuse.ts. */
#ifndef HS_REUSE_STATE_H
#define HS_REUSE_STATE_H

#include "executor/descriptor_table.h"
#include "jit_runtime/runtime.h"

void reuse_state_put(Bytes *items, const Descriptors *descriptors);
/* The nodes that this process offers from now on stand for this job. */
void reuse_state_note_job(char *const *arguments, char *const *environment);

#endif
