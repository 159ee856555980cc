/* Preloaded into the real find, which runs as usual until it has to wait for a slow job. After that
 * it still goes through the tree in step with its jobs, since they may change the tree or decide
 * what it does next. But each of its children has the leader run the job, and only ends as the job
 * did. A scout starts a find of its own, in its sandbox, that just lists the jobs. */
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "jobs/job_record.h"
#include "jobs/shim.h"
#include "protocol/launch.h"
#include "protocol/system.h"

/* Stands for a job that is neither run nor listed. */
#define NO_CHILD INT_MAX

static enum { UNTOUCHED, RUNNING, RELAYING, LISTING } mode;
static int list, answers, skipped_count, job_count;
/* Has the record of the job that is running. */
static int latest_job;

__attribute__((constructor)) static void load(int argc, char **argv, char **environment) {
  int numbers[5];
  (void)argc;
  (void)argv;
  if (!take_handover(environment, FIND_VARIABLE, numbers, COUNT(numbers))) return;
  close(numbers[0]);
  list = make_private(numbers[1]);
  answers = make_private(numbers[2]);
  skipped_count = numbers[3];
  latest_job = make_private(memfd_create("job", MFD_CLOEXEC));
  /* The cache wants the first job too. */
  bool relays_all = numbers[4] > 0;
  mode = numbers[2] < 0 ? LISTING : relays_all ? RELAYING : RUNNING;
}

WRAPPER pid_t fork(void) {
  job_count++;
  return job_count <= skipped_count ? NO_CHILD : plain_fork();
}

static bool write_job(int fd, char *const arguments[]) {
  char folder[PATH_MAX];
  if (!getcwd(folder, sizeof folder)) return false;
  return job_record_write(fd, (Span){folder, strlen(folder)}, job_count - 1, arguments);
}

/* Returns if the leader has not started the job. find then fails at it, in its own words. */
static void relay(char *const arguments[]) {
  int status;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (write_job(list, arguments)) {
    if (read(answers, &status, sizeof status) != sizeof status) _exit(1);
    if (status != JOB_NOT_STARTED) end_like(status);
  }
  prctl(PR_SET_PDEATHSIG, 0);
}

WRAPPER int execvp(const char *file, char *const arguments[]) {
  if (mode == LISTING) _exit(!write_job(list, arguments));
  if (mode == RELAYING) relay(arguments);
  if (mode == RUNNING && lseek(latest_job, 0, SEEK_SET) == 0) write_job(latest_job, arguments);
  return execvpe(file, arguments, environ);
}

static void begin_relaying(void) {
  JobRecord job = {0};
  bool is_known = lseek(latest_job, 0, SEEK_SET) == 0 && job_record_read(latest_job, &job);
  if (is_known && job_record_write(list, job.text, job.status, job.arguments)) mode = RELAYING;
}

WRAPPER pid_t waitpid(pid_t pid, int *status, int options) {
  if (pid == NO_CHILD) {
    *status = 0;
    return pid;
  }
  if (mode == RUNNING && pid > 0 && options == 0 && proves_slow(pid)) begin_relaying();
  return wait4(pid, status, options, NULL);
}
