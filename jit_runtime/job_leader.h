/* What all kinds of job list need. The process that was about to become the program stays a
 * leader, and takes each job through a hook like any other node. */
#ifndef HS_JOB_LEADER_H
#define HS_JOB_LEADER_H

#include "jit_runtime/runtime.h"
#include "jobs/job_record.h"
#include "protocol/generated/parcel.h"

typedef struct {
  const char *path;
  char *const *arguments, *const *environment;
  pid_t pid;
  JobRecord record; /* the job at hand */
} JobList;

void job_leader_begin(void);
_Noreturn void job_leader_end(int status);

/* The node of all the jobs of the command that bash was about to run, or of `text`. */
const Node *job_node_of_command(void);
const Node *job_node(const char *text);
/* Takes the job at hand through a hook. `body` gets the list. */
int job_offer(const Node *node, int (*body)(void *), JobList *list);
/* The bodies that need nothing but the job, so that a guest can run them. */
#define JOB_BODY_COUNT 3
extern int (*const JOB_BODIES[JOB_BODY_COUNT])(void *list);
/* Takes the job at hand to a guest, and runs it there. */
ParcelJob job_at_hand(void);
int job_resume(const ParcelJob *job);
/* Runs the job at hand. Returns its wait status, or JOB_NOT_STARTED. */
int job_run(const JobList *list);

/* The list's environment with a library from the build preloaded; NULL if that cannot be opened. */
char **job_list_environment(const JobList *list, const char *shim, const char *variable,
                            const char *numbers);
/* The exit status of the list's program. */
int job_list_await(void *list);

#endif
