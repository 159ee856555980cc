/* One try of a job: starts its shell, feeds it, and ends it when its time is up. */
#ifndef HS_RUNNER_PROCESS_H
#define HS_RUNNER_PROCESS_H

#include "jobs/runner/job.h"
#include "jobs/runner/output.h"

typedef struct {
  int wait_status;
  bool timed_out;
  int64_t started_ns, took_ns;
} Outcome;

/* From now on, a signal that ends this process reaches a job in a group of its own too. */
void process_pass_signals_on(void);
/* With `is_apart`, the job gets a process group, so that it can be ended without the others. */
Outcome process_run(Job job, Output *output, bool is_apart);

#endif
