/* Runs one command, or one function, on several parts of its input at once. */
#ifndef HS_SPLITTER_H
#define HS_SPLITTER_H

#include <setjmp.h>

#include "splitting/annotation_match.h"
#include "splitting/blocks.h"
#include "splitting/output.h"

#define MOST_SPILLED 256

/* The ways back into split_try, through `Split.way_back`. */
enum { BACK_AS_WHOLE = 1, BACK_AS_PART };

typedef struct {
  int width;
  off_t fixed_block_size;  /* 0: start small, and grow while parts are quick */
  const char *name, *path; /* `path` is NULL for a function */
  char *const *arguments, *const *environment;
  off_t input_offset; /* of stdin at the start, or -1 */
  SplitPlan plan;
  Blocks blocks;
  Output output;
  int most_spilled;
  jmp_buf way_back;
  pid_t (*fork)(void);
  int (*execve)(const char *, char *const[], char *const[]);
  void (*note_width)(int);
  void (*note_cost)(int64_t cpu_us); /* what the unsplit command would not have used */
} Split;

/* Ends the process with the command's status, or returns false with input and output untouched: the
 * caller then runs the command whole. For a function, it returns true in each part, with the
 * streams in place. */
bool split_try(Split *split);

/* For trouble of hs's own. Leaves the work to the whole command if that can still have all of its
 * input. */
_Noreturn void split_fail(const char *what);

#endif
