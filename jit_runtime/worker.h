/* The worker is the bash that runs an attempt: a fork of the seed that executes one node and
 * reports. */
#ifndef HS_WORKER_H
#define HS_WORKER_H

#include "executor/local/keeper.h"
#include "jit_runtime/hook.h"

void worker_begin(Frame *frame, Report *report, Span blind_writes, const Descriptors *descriptors);
_Noreturn void worker_leave(bool normally);

/* Ends the attempt because the node did something that only the real shell may do. Nothing outside
 * a worker. */
void worker_give_up(const char *reason);

/* Shell code that the node runs besides its own text. Nothing outside a worker. */
void worker_note_code(Span code);
/* `uses` are flags from mentions.h. */
void worker_note_use(int uses);
/* Gives up unless the user allows an attempt to read the clock. */
void worker_read_clock(void);

#endif
