/* hs's own tracer. It uses only what ptrace(2) documents. */
#ifndef HS_BUILT_IN_TRACER_H
#define HS_BUILT_IN_TRACER_H

#include "tracer/gate.h"

/* Writes the trace to stdout until the worker and all its descendants have ended. Returns an exit
 * status. */
int trace_built_in(pid_t worker, const Gate *gate);

#endif
