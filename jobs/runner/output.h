/* Takes a job's stdout and stderr, and prints them in one piece or line by line, or keeps them. */
#ifndef HS_RUNNER_OUTPUT_H
#define HS_RUNNER_OUTPUT_H

#include <sys/types.h>

#include "jobs/runner/job.h"

typedef enum { GROUPED, LINES, DIRECT, KEPT_FILE, RESULTS } Delivery;
typedef enum { PERMIT_AWAITED, PERMIT_GRANTED, PERMIT_REFUSED } Permit;

typedef struct {
  int file;    /* what has not been printed yet */
  int ends[2]; /* for LINES: the pipe that the job writes to */
  Bytes half_line;
  bool is_within_line;
  off_t bytes;
} Stream;

typedef struct {
  Job job;
  Delivery delivery;
  Permit permit;
  bool has_company; /* other processes print lines at the same time */
  Stream streams[2];
  Bytes name; /* of the file that keeps stdout */
} Output;

/* With `has_company`, nothing is printed before hs-parallel's permit. */
Output output_open(Job job, bool has_company);
/* Before each try. Where the output is grouped, only the last try's is shown. */
void output_begin_try(Output *output, bool is_first);
/* In the job's process. */
void output_connect(const Output *output);

bool output_is_followed(const Output *output);
/* Waits until `process` ends, `patience_ms` pass or there is something to print, and prints it. */
void output_follow(Output *output, int process, int patience_ms);

/* False if the output is not wanted. */
bool output_await_permit(Output *output);
/* Prints the rest. Returns the size of stdout. */
off_t output_finish(Output *output, FILE *out, FILE *errors);
void output_close(Output *output);
/* From a signal handler: removes the file of --files whose name nobody has been told. */
void output_abandon(void);

#endif
