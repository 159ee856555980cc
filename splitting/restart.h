/* The way out when a part of a file complains: only the whole command knows its messages' names and line numbers. */
#ifndef HS_RESTART_H
#define HS_RESTART_H

#include "splitting/splitter.h"

/* Runs the command unsplit, and passes on its output after the `written` bytes that its parts have given already. */
_Noreturn void restart_whole(const Split *split, int64_t written);

#endif
