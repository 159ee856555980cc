/* Whether an attempt has left a process running, once its worker has ended. */
#ifndef HS_LEFT_BEHIND_H
#define HS_LEFT_BEHIND_H

#include <stdbool.h>
#include <sys/types.h>

/* For the keeper, whose /proc shows the attempt alone. In doubt, the answer is yes. */
bool is_process_left_behind(pid_t tracer);

#endif
