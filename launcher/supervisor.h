/* Starts the supervisor, and through it the run's one Node. */
#ifndef HS_SUPERVISOR_H
#define HS_SUPERVISOR_H

#include <sys/types.h>

#include "protocol/generated/start.h"

/* Replaces this process. The supervisor writes the run folder, or why there is none, to `answer`.
 * `report_fd` is where a log would go, or -1. */
_Noreturn void supervisor_become(const RuntimeSettings *settings, pid_t root_pid, int answer,
                                 int report_fd);

/* For a script that is not in the cache: has the Node preprocess it, and then stand by as its
 * daemon. Gives an encoded PreprocessorAnswer, and the run folder if one is ready by then. */
bool supervisor_preprocess(const RuntimeSettings *settings, const char *mode, Bytes *answer,
                           Bytes *run_dir);

#endif
