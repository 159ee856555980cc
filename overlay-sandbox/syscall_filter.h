/* What a sandboxed process may ask of the kernel. A call that is not listed is a barrier. */
#ifndef HS_SYSCALL_FILTER_H
#define HS_SYSCALL_FILTER_H

#include "protocol/wire.h"

typedef struct {
  const int *files; /* any question about the size of these descriptors, or a position in them */
  size_t count;
  bool all_questions; /* the same of all others, but for seeks whose result tells nothing */
  bool clock;         /* reading the time of day is a barrier */
  bool polls;         /* a poll of one descriptor is held like a barrier, if it may not wait */
  bool identity;      /* so are the calls that depend on the host's name or cores */
} Watched;

/* Stops at the calls that the tracer must see, and at the watched seeks. Holds every barrier
 * call before it happens and reports it on the descriptor returned; -1 on failure. */
int filter_for_attempt(const Watched *watched);

/* Nothing is traced, and barrier calls fail. */
bool filter_for_scout(void);

/* What a barrier call does, in words; NULL for a call that has no description. */
const char *filter_describe_barrier(int number);

#endif
