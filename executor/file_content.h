/* The steps of a commit that write a file. executor/commit-steps.ts has their fields. */
#ifndef HS_FILE_CONTENT_H
#define HS_FILE_CONTENT_H

#include <time.h>

#include "protocol/wire.h"

/* Keeps the times of a commit's files in order. */
typedef struct {
  struct timespec last;
  int waits;
} Stamping;

/* Stamps a file with the present, later than the one before. */
bool stamp_later(const char *path, Stamping *stamping);

/* `kind` is create, overwrite, append or patch. `has_begun` is set once the real file has been made or opened. */
bool file_content_write(const char *kind, const char *path, Span details, Stamping *stamping, bool *has_begun);

/* Whether such a step will find its source. */
bool file_content_check(const char *kind, const char *path, Span details, Bytes *why);

#endif
