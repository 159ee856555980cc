/* The processes of a split command. */
#ifndef HS_PARTS_H
#define HS_PARTS_H

#include "splitting/splitter.h"

/* Starts the command with these descriptors, labelled with the name of input number `input`. */
pid_t part_start(Split *split, int in, int out, int errors, size_t input);
pid_t part_fork(const Split *split);
/* -1 keeps a stream as it is. */
void part_take_streams(int in, int out, int errors);
/* Becomes the program, with `extra` words before its own arguments and `files` after them.
 * A function's part goes back to the shell. */
_Noreturn void part_become(Split *split, Span extra, const char *label, char *const *files);
/* Like part_wait and end_like, but they note the CPU time as the cost of splitting. */
int part_wait_for_merger(const Split *split, pid_t merger);
_Noreturn void parts_end_like(const Split *split, int wait_status);

int part_wait(pid_t part);
bool part_succeeded(const Split *split, int wait_status);
/* Ends every part that has not been waited for. */
void parts_stop(void);

/* A descriptor that reads just this block. */
int part_input(const Block *block);
bool send_block(const Block *block, int to);

const char *temporary_folder(const Split *split);
/* A file without a name, on disk if it can be. */
int spill_file(const Split *split);
/* Moves the file to memory if its disk is full. */
void spill_write(int *file, Span text);
/* A name under which a child can open a descriptor that it inherits. */
char *inherited_name(int fd);
_Noreturn void end_like(int wait_status);

/* Prints the messages that were held back in `store`, and closes it. -1 stands for none. */
void release_errors(int store);

#endif
