/* A tracer follows a worker that has installed the filter of an attempt, and writes each call that
 * the filter stops. It is the built-in one, or the strace at the path `strace` if that is not
 * empty. */
#ifndef HS_TRACER_H
#define HS_TRACER_H

#include "tracer/gate.h"

/* In a sibling of the worker. Ends with status 0 when the worker and all its descendants have.
 * strace has no gate. */
_Noreturn void tracer_become(const char *strace, pid_t worker, int trace_file, const Gate *gate);

/* In the worker. Waits until it is traced, and marks where the trace begins. False if that takes
 * too long. */
bool tracer_await(int patience_ms);

#endif
