/* The way out for input that can be read again: only the whole command knows its own messages and
 * status. */
#ifndef HS_RESTART_H
#define HS_RESTART_H

#include "splitting/splitter.h"

/* Names the command that split_fail restarts. */
void restart_prepare(Split *split);
bool restart_is_possible(const Split *split);
/* Runs the command unsplit, and passes on its output after what its parts have written already. */
_Noreturn void restart_whole(Split *split);
/* For a failed write that the command cannot be shown. */
_Noreturn void end_with_write_error(const Split *split);

#endif
