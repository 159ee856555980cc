/* How one program hands over to a library that it preloads into the next. */
#ifndef HS_LAUNCH_H
#define HS_LAUNCH_H

#include "protocol/wire.h"

/* For the runtime: "LIBRARY_FD,SETTINGS_FD". Settings -1 ask for a parse check. */
#define SETTINGS_VARIABLE "__HS_SETTINGS"
/* For the runtime in a script that a script starts: "LIBRARY_FD,START_FD". */
#define CHILD_VARIABLE "__HS_CHILD"
/* For the runtime in a guest, likewise. */
#define GUEST_VARIABLE "__HS_GUEST"

/* The environment with two more entries: LD_PRELOAD, and `variable` with the library's descriptor
 * and `numbers`. NULL if the library cannot be opened. */
char **with_handover(char *const *environment, const char *library, const char *variable,
                     const char *numbers);
/* Closes the library's descriptor, after an exec with that environment has failed. */
void cancel_handover(char **environment);
/* In the library's constructor: reads the numbers and takes both entries out. */
bool take_handover(char **environment, const char *variable, int *numbers, size_t count);

/* The --stats file of a run in which the daemon took no part. */
void format_idle_stats(Bytes *to, long native_count);

#endif
