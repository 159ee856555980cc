#include "jit_runtime/job_list.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "jit_runtime/find_jobs.h"
#include "jit_runtime/job_leader.h"
#include "jit_runtime/mentions.h"
#include "jit_runtime/worker.h"
#include "jobs/findutils.h"
#include "protocol/generated/jobs.h"

/* The scout sees only the records that are in the pipe when it starts. */
#define LIST_FILLING_MS 12
#define FREE_LIST_FILLING_MS 200
#define ENOUGH_LIST_BYTES 32768

/* `busy` is a process whose end makes the wait a loss, or -1. */
static void let_list_fill(int fd, int busy) {
  int waiting = 0, patience_ms = busy < 0 ? LIST_FILLING_MS : FREE_LIST_FILLING_MS;
  for (int waited = 0;
       waited < patience_ms && ioctl(fd, FIONREAD, &waiting) == 0 && waiting < ENOUGH_LIST_BYTES;
       waited++) {
    if (poll((struct pollfd[]){{fd, 0, 0}, {busy, POLLIN, 0}}, 2, 1) > 0) break;
  }
  close(busy);
}

static pid_t start_xargs(const JobList *list, char *const arguments[], int list_fd,
                         int pretended_status) {
  Bytes numbers = {0};
  pid_t child = fork();
  if (child != 0) return child;
  prctl(PR_SET_PDEATHSIG, SIGTERM);
  int list_copy = list_fd < 0 ? -1 : dup(list_fd);
  bytes_format(&numbers, "%d,%d,%d", list_copy, pretended_status, is_caching());
  char **environment = job_list_environment(list, "xargs-shim.so", XARGS_VARIABLE, numbers.data);
  if (!environment && pretended_status) _exit(XARGS_JOB_SAID_STOP);
  plain_execve(list->path, arguments, environment ? environment : list->environment);
  _exit(XARGS_CANNOT_RUN);
}

/* Has the real xargs meet the same end with this one job, so that the message and the status are
 * its own. */
static int let_xargs_complain(const JobList *list, int pretended_status) {
  char **job = list->record.arguments;
  size_t count = 0;
  while (job[count]) count++;
  char **arguments = calloc(count + 5, sizeof *arguments);
  memcpy(arguments, (char *[]){list->arguments[0], "-a", "/dev/null", "--"}, 4 * sizeof *arguments);
  memcpy(arguments + 4, job, (pretended_status ? 1 : count) * sizeof *arguments);
  int status = wait_for_child(start_xargs(list, arguments, -1, pretended_status));
  return WIFEXITED(status) ? WEXITSTATUS(status) : XARGS_JOB_KILLED;
}

static int run_xargs_job(void *list) {
  int status = job_run(list);
  if (status == JOB_NOT_STARTED) return let_xargs_complain(list, 0);
  if (WIFSIGNALED(status) || WEXITSTATUS(status) == 255) return let_xargs_complain(list, status);
  return status ? XARGS_JOB_FAILED : 0;
}

static bool xargs_goes_on(int status) {
  return status == 0 || status == XARGS_JOB_FAILED;
}

static void run_xargs(JobList *list, bool keeps_stdin) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) < 0) return;
  job_leader_begin();
  list->pid = start_xargs(list, list->arguments, ends[1], 0);
  close(ends[1]);
  if (list->pid < 0) return;
  /* The first record names the lister. Without --cache it comes only if a job is slow and more are
   * to follow. */
  if (!job_record_read(ends[0], &list->record)) job_leader_end(job_list_await(list));
  pid_t lister = list->record.status;
  int lister_process = make_private(open_process(lister)), nothing = open("/dev/null", O_RDONLY);
  if (!keeps_stdin) dup2(nothing, STDIN_FILENO);
  close(nothing);
  let_list_fill(ends[0], is_caching() ? -1 : open_process(list->pid));

  const Node *node = job_node_of_command();
  runtime.settings.immediately = true;
  int status = is_caching() ? 0 : job_offer(node, job_list_await, list);
  while (xargs_goes_on(status) && job_record_read(ends[0], &list->record)) {
    write_all(STDERR_FILENO, list->record.text.data, list->record.text.len);
    if (list->record.arguments[0]) {
      int latest = job_offer(node, run_xargs_job, list);
      if (latest) status = latest;
    } else if (status == 0) {
      status = list->record.status;
    }
  }
  if (runtime.role == ROLE_LEADER && poll(&(struct pollfd){lister_process, POLLIN, 0}, 1, 0) == 0) {
    kill(lister, SIGKILL);
  }
  job_leader_end(status);
}

static int run_listed_job(void *context) {
  const JobList *list = context;
  pid_t child = fork();
  if (child == 0) {
    if (runtime.role == ROLE_LEADER) prctl(PR_SET_PDEATHSIG, SIGTERM);
    plain_execve(list->path, list->record.arguments, list->environment);
    _exit(1);
  }
  int status = wait_for_child(child);
  if (status == W_EXITCODE(JOB_HAS_FAILED, 0)) {
    worker_note_use(FAILED_JOB);
    return 0;
  }
  return runtime.role == ROLE_LEADER ? exit_status_like(status) : status != 0;
}

int (*const JOB_BODIES[])(void *) = {run_xargs_job, find_jobs_run, run_listed_job};

/* The file with the jobs' environment has another name in each run, which the cache would take for
 * a change, and other hosts lack it. So hs-job inherits what is in it. */
static void inline_environment(JobList *list) {
  static Bytes text, entries;
  char **file = &list->record.arguments[JOB_LEADING_WORDS + JOB_ARGUMENT_ENVIRONMENT_FILE];
  if (!entries.len) {
    if (!bytes_read_file(&text, *file)) return;
    for (char *entry = text.data; entry < text.data + text.len; entry += strlen(entry) + 1) {
      bytes_add(&entries, &entry, sizeof entry);
    }
    bytes_add(&entries, &(char *){NULL}, sizeof(char *));
  }
  list->environment = (char **)entries.data;
  **file = '\0';
}

/* As `hs-job --list` would, but with hooks. A record's status says whether the next job needs a
 * permit. */
_Noreturn static void run_parallel(JobList *list) {
  char permit;
  int channels = atoi(list->arguments[2]);
  const Node *node = job_node("a job of hs-parallel");
  job_leader_begin();
  let_list_fill(channels + JOB_LIST_CHANNEL, -1);
  while (job_record_read(channels + JOB_LIST_CHANNEL, &list->record)) {
    inline_environment(list);
    if (job_offer(node, run_listed_job, list) != 0) job_leader_end(1);
    if (list->record.status && runtime.role == ROLE_LEADER &&
        read(channels + JOB_PERMITS_CHANNEL, &permit, 1) != 1) {
      break;
    }
  }
  job_leader_end(0);
}

void job_list_take_over(const char *path, char *const arguments[], char *const environment[]) {
  JobList list = {.path = path, .arguments = arguments, .environment = environment};
  bool keeps_stdin = false;
  if (runtime.role != ROLE_LEADER && runtime.role != ROLE_PLAIN) return;
  if (!runtime.shared || subshell_environment & SUBSHELL_ASYNC) return;
  bool is_parallel = runtime.settings.daemon.is_job_list && getpid() == runtime.root_pid;
  bool is_xargs = xargs_runs_in_order(path, arguments, &keeps_stdin);
  if (!is_parallel && !is_xargs && !find_runs_jobs(path, arguments)) return;
  /* Only now, since every other program would pay for a look at the shared memory. */
  if (runtime.shared->daemon == DAEMON_UNAVAILABLE) return;
  if (is_parallel) return run_parallel(&list);
  if (is_xargs) return run_xargs(&list, keeps_stdin);
  find_jobs_lead(&list);
}
