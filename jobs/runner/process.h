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

Outcome process_run(Job job, Output *output);

#endif
