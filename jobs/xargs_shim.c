/* Preloaded into the real xargs, which runs as usual until it has to wait for a slow job. Then a
 * fork of it goes on reading and splitting the input, but lists its jobs in place of running them.
 * For the cache, xargs itself does that from its first job on. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "jobs/job_record.h"
#include "jobs/shim.h"
#include "protocol/launch.h"
#include "protocol/system.h"

static int list = -1, pretended_status;
static pid_t running_job;
static bool lists_all, is_lister, is_ending, any_failed;

__attribute__((constructor)) static void load(int argc, char **argv, char **environment) {
  int numbers[4];
  (void)argc;
  (void)argv;
  if (!take_handover(environment, XARGS_VARIABLE, numbers, COUNT(numbers))) return;
  close(numbers[0]);
  list = numbers[1] < 0 ? -1 : make_private(numbers[1]);
  pretended_status = numbers[2];
  lists_all = list >= 0 && numbers[3] > 0;
}

/* What the lister has said since the last record, such as the line that -t prints, goes with this
 * one. */
static bool write_record(int status, char *const *arguments) {
  Bytes said = {0};
  lseek(STDERR_FILENO, 0, SEEK_SET);
  bytes_read_all(&said, STDERR_FILENO);
  lseek(STDERR_FILENO, 0, SEEK_SET);
  return ftruncate(STDERR_FILENO, 0) == 0 &&
         job_record_write(list, span_of(&said), status, arguments);
}

static void note_exit(int status, void *unused) {
  (void)unused;
  is_ending = true;
  if (is_lister) write_record(status, NULL);
}

static void become_lister(int messages) {
  is_lister = true;
  dup2(messages, STDERR_FILENO);
  close(STDOUT_FILENO);
  job_record_write(list, (Span){"", 0}, getpid(), NULL);
}

WRAPPER pid_t fork(void) {
  /* Registered after xargs's own handler, so that it runs before that one waits for the last job.
   */
  static bool is_registered;
  if (!is_registered) on_exit(note_exit, NULL);
  is_registered = true;
  if (lists_all && !is_lister) {
    int messages = memfd_create("messages", MFD_CLOEXEC);
    if (messages < 0) return -1;
    become_lister(messages);
  }
  return running_job = plain_fork();
}

WRAPPER int execvp(const char *file, char *const arguments[]) {
  if (pretended_status) end_like(pretended_status);
  if (!is_lister) return execvpe(file, arguments, environ);
  _exit(write_record(0, arguments) ? 0 : 255);
}

/* Returns in the lister as if the job had succeeded, and in xargs itself only if the job tells it
 * to stop. */
static pid_t hand_over(pid_t job, int *status) {
  int messages = memfd_create("messages", MFD_CLOEXEC);
  pid_t lister = messages < 0 ? -1 : fork();
  if (lister == 0) {
    become_lister(messages);
    *status = 0;
    return job;
  }
  close(list);
  list = -1;
  while (wait4(job, status, 0, NULL) < 0 && kill(job, 0) == 0) continue;
  bool stops = WIFSIGNALED(*status) || WEXITSTATUS(*status) == 255;
  if (lister > 0 && !stops) _exit(any_failed || *status ? XARGS_JOB_FAILED : 0);
  if (lister > 0) kill(lister, SIGKILL);
  return job;
}

WRAPPER pid_t waitpid(pid_t pid, int *status, int options) {
  bool waits_for_job = pid == -1 && options == 0 && running_job > 0;
  bool can_hand_over = list >= 0 && !is_lister && !is_ending;
  if (waits_for_job && can_hand_over && proves_slow(running_job))
    return hand_over(running_job, status);
  pid_t child = wait4(pid, status, options, NULL);
  any_failed |= child > 0 && *status;
  return child;
}
