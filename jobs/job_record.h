/* A job list is a pipe of JobEntry messages. A record is one of them, ready for exec. */
#ifndef HS_JOB_RECORD_H
#define HS_JOB_RECORD_H

#include "protocol/wire.h"

/* hs-parallel gives whatever runs its jobs these descriptors in a row, where the caller had none.
 */
enum { JOB_LIST_CHANNEL, JOB_REPORTS_CHANNEL, JOB_PERMITS_CHANNEL, JOB_CHANNEL_COUNT };

/* "LIBRARY_FD,LIST_FD,WAIT_STATUS,ALL", last in the environment of xargs. With a wait status, jobs
 * only pretend to end so. With 1 for ALL, it lists its jobs without waiting for a slow one. */
#define XARGS_VARIABLE "__HS_XARGS"
/* "LIBRARY_FD,LIST_FD,ANSWERS_FD,SKIPPED,ALL", last in the environment of find. With -1 for
 * answers, it runs no job, and lists all but the first SKIPPED. Otherwise it awaits a wait status
 * for each job that it lists, or JOB_NOT_STARTED. ALL is as for xargs. */
#define FIND_VARIABLE "__HS_FIND"
#define JOB_NOT_STARTED (-1)
/* The statuses of xargs. */
enum {
  XARGS_JOB_FAILED = 123,
  XARGS_JOB_SAID_STOP,
  XARGS_JOB_KILLED,
  XARGS_CANNOT_RUN,
  XARGS_NOT_FOUND
};

typedef struct {
  Bytes fields;
  Span text;
  int status;
  char **arguments;
} JobRecord;

bool job_record_write(int fd, Span text, int status, char *const *arguments);
/* Reads no further than the record's end. `record` starts zeroed and can be used again. */
bool job_record_read(int fd, JobRecord *record);

#endif
