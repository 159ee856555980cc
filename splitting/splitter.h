/* Runs one command, or one function, on several parts of its input at once. */
#ifndef HS_SPLITTER_H
#define HS_SPLITTER_H

#include "splitting/annotation_match.h"
#include "splitting/blocks.h"

typedef struct {
  int width;
  off_t fixed_block_size; /* 0: start small, and grow while parts are quick */
  const char *name, *path; /* `path` is NULL for a function */
  char *const *arguments, *const *environment;
  off_t input_offset; /* of stdin at the start, or -1 */
  SplitPlan plan;
  Blocks blocks;
  pid_t (*fork)(void);
  int (*execve)(const char *, char *const[], char *const[]);
  void (*note_width)(int);
} Split;

/* Whether the input is large enough to gain, and plain enough. Reads nothing from a pipe. */
bool split_is_worthwhile(Split *split);

/* Ends the process with the command's status. For a function, it also returns in each part, with its stdin and stdout in place. */
void split_run(Split *split);

_Noreturn void split_fail(const char *what);

#endif
