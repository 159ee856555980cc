/* One short try of a tracer, before any attempt depends on it. */
#ifndef HS_TRACER_TRIAL_H
#define HS_TRACER_TRIAL_H

#include "protocol/generated/start.h"

/* Call in a sandbox, as the first process of its pid namespace. If the tracer is to blame, `why`
 * begins with TRACER_FAULT. */
bool tracer_try(const char *strace, Bytes *why);

#endif
