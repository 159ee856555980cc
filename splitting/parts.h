/* The processes of a split command. */
#ifndef HS_PARTS_H
#define HS_PARTS_H

#include "splitting/splitter.h"

/* Forks a part with these descriptors; -1 keeps one as it is. A program's part becomes the program,
 * labelled with the name of input number `input`. A function's part returns 0. */
pid_t part_start(const Split *split, int in, int out, int errors, size_t input);
/* Becomes the program, with `extra` words before its own arguments and `files` after them. */
_Noreturn void part_become(const Split *split, Span extra, const char *label, char *const *files);
pid_t part_fork(const Split *split);

/* A descriptor that reads just this block. */
int part_input(const Block *block);
bool send_block(const Block *block, int to);

/* A file without a name, on disk. */
int spill_file(const Split *split);
/* A name under which a child can open a descriptor that it inherits. */
char *inherited_name(int fd);
_Noreturn void end_like(int wait_status);

/* Ends the process, as the command would, if stdout takes no more. */
void write_output(const Split *split, Span output);
/* Where stdout and stderr are one file, a message is held back, so that it does not overtake output on its way through hs. */
bool streams_meet(void);
void release_errors(int store);

#endif
