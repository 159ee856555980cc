/* The jobs of find -exec. See jobs/find_shim.c for the other side. */
#ifndef HS_FIND_JOBS_H
#define HS_FIND_JOBS_H

#include "jit_runtime/job_leader.h"

/* Returns only if find has to run untouched. */
void find_jobs_lead(JobList *list);
/* The body of a job's node. */
int find_jobs_run(void *list);

#endif
