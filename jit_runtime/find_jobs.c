#include "jit_runtime/find_jobs.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#define CANNOT_RUN 126
/* Jobs may have added or removed files, so a scout looks for its place from a little before it. */
#define JOBS_SEARCHED_BACK 32
#define MOST_FORESEEN_JOBS 288
#define LISTING_PATIENCE_MS 500

static char start_folder[PATH_MAX];
static int requests, answers;

static JobRecord *foreseen;
static size_t foreseen_count, next_foreseen;

/* For the numbers, see FIND_VARIABLE. */
static pid_t start_find(const JobList *list, int list_fd, int answers_fd, int skipped_count) {
  Bytes numbers = {0};
  pid_t child = fork();
  if (child != 0) return child;
  prctl(PR_SET_PDEATHSIG, SIGTERM);
  bytes_format(&numbers, "%d,%d,%d,%d", fcntl(list_fd, F_DUPFD, STDERR_FILENO + 1),
               fcntl(answers_fd, F_DUPFD, STDERR_FILENO + 1), skipped_count, is_caching());
  char **environment = job_list_environment(list, "find-shim.so", FIND_VARIABLE, numbers.data);
  bool only_lists = answers_fd < 0;
  if (only_lists && (!environment || chdir(start_folder) < 0)) _exit(1);
  plain_execve(list->path, list->arguments, environment ? environment : list->environment);
  _exit(CANNOT_RUN);
}

static bool is_readable_by(int fd, int64_t deadline_ns) {
  int64_t left_ms = (deadline_ns - clock_ns(CLOCK_MONOTONIC)) / 1000000;
  return left_ms > 0 && poll(&(struct pollfd){fd, POLLIN, 0}, 1, (int)left_ms) > 0;
}

static void list_jobs(const JobList *list, int skipped_count) {
  int ends[2];
  foreseen = calloc(MOST_FORESEEN_JOBS, sizeof *foreseen);
  foreseen_count = 0;
  if (pipe2(ends, O_CLOEXEC) < 0) return;
  pid_t lister = start_find(list, ends[1], -1, skipped_count);
  close(ends[1]);
  int64_t deadline_ns = clock_ns(CLOCK_MONOTONIC) + LISTING_PATIENCE_MS * 1000000LL;
  while (foreseen_count < MOST_FORESEEN_JOBS && is_readable_by(ends[0], deadline_ns) &&
         job_record_read(ends[0], &foreseen[foreseen_count])) {
    foreseen_count++;
  }
  close(ends[0]);
  /* In a scout, the runtime's kill does nothing. */
  if (lister > 0) syscall(SYS_kill, lister, SIGKILL);
  wait_for_child(lister);
}

static bool is_same_job(const JobRecord *one, const JobRecord *other) {
  char **left = one->arguments, **right = other->arguments;
  for (; *left && *right && strcmp(*left, *right) == 0; left++) right++;
  return !*left && !*right && strcmp(one->text.data, other->text.data) == 0;
}

static bool find_place(const JobList *list) {
  for (size_t i = 0; i < foreseen_count; i++) {
    if (!is_same_job(&foreseen[i], &list->record)) continue;
    next_foreseen = i + 1;
    return true;
  }
  return false;
}

/* If the job at hand is not listed, jobs take their files away, and all that are left lie ahead. */
static void foresee_jobs(const JobList *list) {
  int skipped_count = list->record.status - JOBS_SEARCHED_BACK;
  if (skipped_count > 0) list_jobs(list, skipped_count);
  if (find_place(list)) return;
  list_jobs(list, 0);
  find_place(list);
}

static bool take_next_job(JobList *list) {
  if (runtime.role == ROLE_LEADER) return job_record_read(requests, &list->record);
  if (!foreseen) foresee_jobs(list);
  if (next_foreseen == foreseen_count) return false;
  list->record = foreseen[next_foreseen++];
  return true;
}

/* find is running this one itself. */
static int await_first_job(void *unused) {
  (void)unused;
  while (poll(&(struct pollfd){requests, POLLIN, 0}, 1, -1) < 0 && errno == EINTR) continue;
  return 0;
}

/* A node's status has to show a job's exit status as it is. */
enum { ENDED_BY_SIGNAL = 256, NOT_STARTED = 512 };

int find_jobs_run(void *list) {
  int status = job_run(list);
  if (status == JOB_NOT_STARTED) return NOT_STARTED;
  return WIFSIGNALED(status) ? ENDED_BY_SIGNAL + WTERMSIG(status) : WEXITSTATUS(status);
}

static void answer(int node_status) {
  int status = JOB_NOT_STARTED;
  if (node_status < ENDED_BY_SIGNAL) {
    status = W_EXITCODE(node_status, 0);
  } else if (node_status != NOT_STARTED) {
    status = W_EXITCODE(0, node_status - ENDED_BY_SIGNAL);
  }
  write_all(answers, &status, sizeof status);
}

static bool open_private_pipe(int ends[2]) {
  if (pipe2(ends, O_CLOEXEC) < 0) return false;
  ends[0] = make_private(ends[0]);
  ends[1] = make_private(ends[1]);
  return ends[0] >= 0 && ends[1] >= 0;
}

void find_jobs_lead(JobList *list) {
  int from_find[2], to_find[2];
  if (!getcwd(start_folder, sizeof start_folder)) return;
  if (!open_private_pipe(from_find) || !open_private_pipe(to_find)) return;
  job_leader_begin();
  list->pid = start_find(list, from_find[1], to_find[0], 0);
  if (list->pid < 0) return;
  /* The reading end of the answers stays open, so that answering never raises SIGPIPE. */
  close(from_find[1]);
  requests = from_find[0];
  answers = to_find[1];
  /* Without --cache, the first record comes only if a job is slow, and find is running that one. */
  if (!is_caching() && !take_next_job(list)) job_leader_end(job_list_await(list));

  const Node *node = job_node_of_command();
  runtime.settings.immediately = true;
  if (!is_caching()) job_offer(node, await_first_job, list);
  while (take_next_job(list)) {
    bool is_in_folder = chdir(list->record.text.data) == 0;
    int status = is_in_folder ? job_offer(node, find_jobs_run, list) : NOT_STARTED;
    if (runtime.role == ROLE_LEADER) answer(status);
  }
  job_leader_end(runtime.role == ROLE_LEADER ? job_list_await(list) : 0);
}
