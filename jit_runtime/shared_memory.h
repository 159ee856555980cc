/* The memory that all processes of a run share. It holds the launcher's settings too, because a
 * fork pays for each mapping. */
#ifndef HS_SHARED_MEMORY_H
#define HS_SHARED_MEMORY_H

#include "jit_runtime/runtime.h"

/* These two set `runtime.shared`, and return the encoded settings; nothing if they fail. */
Span shared_memory_create(int settings_file);
Span shared_memory_attach(int segment);

/* Call before the main script's process becomes another script, which will attach the memory. */
void shared_memory_keep_for_heir(void);

#endif
