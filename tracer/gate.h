/* On a network file system no stamp shows that a file was unchanged before hs first looked at it.
 * So a tracer holds each call that names such a file until the daemon has looked. */
#ifndef HS_GATE_H
#define HS_GATE_H

#include <sys/types.h>

#include "protocol/wire.h"
#include "tracer/traced_calls.h"

typedef struct {
  Span folders;     /* a call waits if it names anything in one of these */
  bool holds_start; /* the first call waits too, for the files that the worker has open already */
  const char *sandbox; /* the name of its folder */
  bool watches_clock;  /* its programs must not read the time of day: see clocks.h */
} Gate;

/* In the tracer, first of all. */
bool gate_open(const Gate *gate);

/* Returns when the sandbox is ready for the call, or false if the call must not be made. */
bool gate_pass(const Gate *gate, pid_t pid, const TracedCall *call, const uint64_t *arguments);

#endif
