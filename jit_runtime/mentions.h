/* State that bash reads without looking up a variable. Builtins and $_ are seen as they are used;
 * of the rest, only the text of the code can tell. */
#ifndef HS_MENTIONS_H
#define HS_MENTIONS_H

#include "protocol/wire.h"

enum {
  STATUS = 1,
  PIPE_STATUS = 2,
  LAST_WORD = 4,
  JOBS = 8,
  HASH = 16,
  WINDOW = 32,
  EVAL = 64,
  LAST_JOB = 128,
  INDIRECT = 256,
  /* Only the cache asks about these. */
  ARGUMENTS = 512,
  SCRIPT_NAME = 1024,
  SHELL_PID = 2048,
  CLOCK = 4096,
  FAILED_JOB = 8192,
  PLACE = 16384,
};

int mentions_in(Span code);
/* For text that bash has printed. Leaves out what is certainly inside single quotes, such as a Perl
 * program. */
int mentions_in_printed(const char *code);

#endif
