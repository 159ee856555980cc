/* The real stdout of a split command. */
#ifndef HS_OUTPUT_H
#define HS_OUTPUT_H

#include "protocol/wire.h"

/* Commands write a pipe in blocks of this size, which decides if they meet a reader that left. */
#define STDIO_BLOCK 4096

typedef struct {
  bool is_discarded, is_terminal, is_pipe, is_unbuffered, meets_errors;
  int64_t written;
  uint64_t digest; /* of what was written, if `meets_errors` */
  int error;       /* of the first write that failed; nothing is written after it */
} Output;

/* False for a stdout that only the command itself should meet. */
bool output_open(Output *output);
void output_write(Output *output, Span text);
/* A descriptor on which every write fails as stdout did, or -1. */
int output_failing_like(const Output *output);

#endif
