/* The job at hand has a process group of its own, as under GNU parallel, so that its `kill 0` ends
 * nothing else. So signals and the terminal have to be passed on to it. */
#ifndef HS_RUNNER_GROUP_H
#define HS_RUNNER_GROUP_H

#include <sys/types.h>

#include "jobs/runner/job.h"

/* From now on, a signal that ends this process ends the job first, and calls `clean_up`. */
void group_pass_signals_on(void (*clean_up)(void));
/* A job that is given the terminal stays in the terminal's group. */
pid_t group_fork(Job job);

/* Both return the job's wait status. With `may_lend_terminal`, a job that asks for it gets it. */
int group_await(bool may_lend_terminal);
/* Goes through --termseq. */
int group_terminate(void);

#endif
