/* A job of hs-parallel, as hs-job gets it: the words that protocol/schema/jobs.ts describes. */
#ifndef HS_RUNNER_JOB_H
#define HS_RUNNER_JOB_H

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "jobs/job_record.h"
#include "protocol/generated/jobs.h"

typedef char *const *Job;

#define JOB_TEXT(job, name) ((job)[JOB_ARGUMENT_##name])
#define JOB_HAS(job, name) (*JOB_TEXT(job, name) != '\0')
#define JOB_NUMBER(job, name) atoll(JOB_TEXT(job, name))
#define JOB_CHANNEL(job, name) ((int)JOB_NUMBER(job, CHANNELS) + JOB_##name##_CHANNEL)

_Noreturn static inline void give_up(const char *what) {
  fprintf(stderr, "hs-parallel: %s: %s\n", what, strerror(errno));
  exit(1);
}

/* From a list with spaces between the numbers. False at its end. */
static inline bool take_listed_number(char **list, long long *number) {
  char *start = *list;
  *number = strtoll(start, list, 10);
  return *list != start;
}

#endif
