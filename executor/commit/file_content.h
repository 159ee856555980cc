/* The steps of a commit that write a file. protocol/schema/commit.ts has their fields. */
#ifndef HS_FILE_CONTENT_H
#define HS_FILE_CONTENT_H

#include "executor/commit/stamping.h"
#include "protocol/generated/commit.h"

/* The step is create, overwrite, append or patch. `has_begun` is set once the real file has been
 * made or opened. */
bool file_content_write(const FileStep *step, Stamping *stamping, bool *has_begun);

/* Whether such a step will find its source. */
bool file_content_check(const FileStep *step, Bytes *why);

#endif
