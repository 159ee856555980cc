/* Every program looks at the same few system files as it starts. The first look tells all. */
#ifndef HS_REPEATS_H
#define HS_REPEATS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "tracer/traced_calls.h"

/* Whether the call is one of those looks, and need not be written. Call for each call. */
bool is_repeated_look(pid_t pid, const TracedCall *call, const uint64_t *arguments);
/* A look that has not come to its end has told nothing. */
void forget_looks(void);

#endif
