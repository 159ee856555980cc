/* Writes a stopped process's system call in strace's notation, so that one parser reads both
 * tracers. */
#ifndef HS_CALL_TEXT_H
#define HS_CALL_TEXT_H

#include <sys/types.h>

#include "protocol/wire.h"
#include "tracer/traced_calls.h"

/* Up to the closing parenthesis. */
void add_call(Bytes *text, pid_t pid, const TracedCall *call, const uint64_t *arguments);

/* From the closing parenthesis on. `result` is the kernel's: an error is negative. */
void add_result(Bytes *text, pid_t pid, const TracedCall *call, int64_t result);
/* The kernel will make the call again. */
bool is_restart_error(int64_t result);

#endif
