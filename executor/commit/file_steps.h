/* The file operations of a commit plan. plan.ts writes them. */
#ifndef HS_FILE_STEPS_H
#define HS_FILE_STEPS_H

#include "executor/commit/commit.h"

/* Looks for reasons why a step would fail, and changes nothing. */
bool file_steps_check(Span steps, Bytes *why);
CommitOutcome file_steps_apply(Span steps, Bytes *stamps, Bytes *why);

#endif
