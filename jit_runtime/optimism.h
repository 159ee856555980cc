/* A script checks what a command has made, and gives up if that is wrong. A scout that has only
 * guessed the command's result fails such checks, where the real shell will most probably pass. */
#ifndef HS_OPTIMISM_H
#define HS_OPTIMISM_H

#include <stdbool.h>

/* The scout goes on past the next `exit` with a failure, and perhaps past a failing `eval`. */
void optimism_begin(bool trusts_eval);
void optimism_end(void);

#endif
