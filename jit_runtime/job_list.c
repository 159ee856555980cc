#include "jit_runtime/job_list.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "jit_runtime/daemon_link.h"
#include "jit_runtime/hook.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/run_end.h"
#include "jobs/job_record.h"
#include "jobs/xargs_command.h"
#include "protocol/launch.h"

/* The scout sees only the records that are in the pipe when it starts. */
#define LIST_FILLING_MS 12
#define FREE_LIST_FILLING_MS 200
#define ENOUGH_LIST_BYTES 32768

typedef struct {
  const char *path;
  char *name;
  char *const *environment;
  pid_t pid;
  JobRecord record;
} List;

/* The daemon knows a job's node by an origin without a file. */
static const Node *node_for(const char *text) {
  char origin[16];
  snprintf(origin, sizeof origin, ":%d", line_number);
  return nodes_find(nodes_add("", text, origin));
}

static void become_leader(void) {
  runtime.role = ROLE_LEADER;
  subshell_environment = 0;
  signal(SIGCHLD, SIG_DFL);
}

_Noreturn static void end_with(int status) {
  if (runtime.role == ROLE_LEADER && getpid() == runtime.root_pid) run_finish();
  _exit(status);
}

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

/* The arguments become the shell's own, and so part of the state that an attempt must match. */
static int run_job(const Node *node, int (*body)(void *), List *list) {
  WORD_LIST *words = strvec_to_word_list(list->record.arguments, 1, 0);
  remember_args(words, 1);
  dispose_words(words);
  return hook_run(node, body, list);
}

static pid_t start_xargs(const List *list, char *const arguments[], int list_fd,
                         int pretended_status) {
  Bytes library = {0}, numbers = {0};
  pid_t child = fork();
  if (child != 0) return child;
  prctl(PR_SET_PDEATHSIG, SIGTERM);
  bytes_format(&library, "%s/build/xargs-shim.so", runtime.settings.install_dir);
  bytes_format(&numbers, "%d,%d", list_fd < 0 ? -1 : dup(list_fd), pretended_status);
  char **environment = with_handover(list->environment, library.data, XARGS_VARIABLE, numbers.data);
  if (!environment && pretended_status) _exit(XARGS_JOB_SAID_STOP);
  plain_execve(list->path, arguments, environment ? environment : list->environment);
  _exit(XARGS_CANNOT_RUN);
}

/* Has the real xargs meet the same end with this one job, so that the message and the status are
 * its own. */
static int let_xargs_complain(const List *list, int pretended_status) {
  char **job = list->record.arguments;
  size_t count = 0;
  while (job[count]) count++;
  char **arguments = calloc(count + 5, sizeof *arguments);
  memcpy(arguments, (char *[]){list->name, "-a", "/dev/null", "--"}, 4 * sizeof *arguments);
  memcpy(arguments + 4, job, (pretended_status ? 1 : count) * sizeof *arguments);
  int status = wait_for_child(start_xargs(list, arguments, -1, pretended_status));
  return WIFEXITED(status) ? WEXITSTATUS(status) : XARGS_JOB_KILLED;
}

static int run_xargs_job(void *context) {
  const List *list = context;
  int failure_pipe[2];
  char failed;
  if (pipe2(failure_pipe, O_CLOEXEC) < 0) return let_xargs_complain(list, 0);
  pid_t child = fork();
  if (child == 0) {
    environ = (char **)list->environment;
    execvp(list->record.arguments[0], list->record.arguments);
    _exit(write(failure_pipe[1], "", 1) < 0);
  }
  close(failure_pipe[1]);
  bool started = child > 0 && read(failure_pipe[0], &failed, 1) <= 0;
  close(failure_pipe[0]);
  int status = wait_for_child(child);
  if (!started) return let_xargs_complain(list, 0);
  if (WIFSIGNALED(status) || WEXITSTATUS(status) == 255) return let_xargs_complain(list, status);
  return status ? XARGS_JOB_FAILED : 0;
}

static int await_xargs(void *context) {
  return exit_status_like(wait_for_child(((const List *)context)->pid));
}

static bool xargs_goes_on(int status) {
  return status == 0 || status == XARGS_JOB_FAILED;
}

static void run_xargs(List *list, char *const arguments[], bool keeps_stdin) {
  int ends[2];
  Bytes text = {0};
  if (pipe2(ends, O_CLOEXEC) < 0) return;
  become_leader();
  list->pid = start_xargs(list, arguments, ends[1], 0);
  close(ends[1]);
  if (list->pid < 0) return;
  /* The first record names the lister, and comes only if a job is slow and more are to follow. */
  if (!job_record_read(ends[0], &list->record)) end_with(await_xargs(list));
  pid_t lister = list->record.status;
  int lister_process = make_private(open_process(lister)), nothing = open("/dev/null", O_RDONLY);
  if (!keeps_stdin) dup2(nothing, STDIN_FILENO);
  close(nothing);
  let_list_fill(ends[0], open_process(list->pid));

  bytes_format(&text, "a job of %s",
               the_printed_command_except_trap ? the_printed_command_except_trap : "xargs");
  const Node *node = node_for(text.data);
  runtime.settings.immediately = true;
  int status = run_job(node, await_xargs, list);
  while (xargs_goes_on(status) && job_record_read(ends[0], &list->record)) {
    write_all(STDERR_FILENO, list->record.text.data, list->record.text.len);
    if (list->record.arguments[0]) {
      int latest = run_job(node, run_xargs_job, list);
      if (latest) status = latest;
    } else if (status == 0) {
      status = list->record.status;
    }
  }
  if (runtime.role == ROLE_LEADER && poll(&(struct pollfd){lister_process, POLLIN, 0}, 1, 0) == 0) {
    kill(lister, SIGKILL);
  }
  end_with(status);
}

static int run_listed_job(void *context) {
  const List *list = context;
  pid_t child = fork();
  if (child == 0) {
    plain_execve(list->path, list->record.arguments, list->environment);
    _exit(1);
  }
  int status = wait_for_child(child);
  return runtime.role == ROLE_LEADER ? exit_status_like(status) : status != 0;
}

/* As `hs-job --list` would, but with hooks. A record's status says whether the next job needs a
 * permit. */
_Noreturn static void run_parallel(List *list) {
  char permit;
  const Node *node = node_for("a job of hs-parallel");
  become_leader();
  let_list_fill(JOB_LIST_FD, -1);
  while (job_record_read(JOB_LIST_FD, &list->record)) {
    if (run_job(node, run_listed_job, list) != 0) end_with(1);
    if (list->record.status && runtime.role == ROLE_LEADER &&
        read(JOB_PERMITS_FD, &permit, 1) != 1) {
      break;
    }
  }
  end_with(0);
}

void job_list_take_over(const char *path, char *const arguments[], char *const environment[]) {
  List list = {.path = path, .name = arguments[0], .environment = environment};
  bool keeps_stdin = false;
  if (runtime.role != ROLE_LEADER && runtime.role != ROLE_PLAIN) return;
  if (!runtime.shared || runtime.shared->daemon == DAEMON_UNAVAILABLE) return;
  if (subshell_environment & SUBSHELL_ASYNC) return;
  if (runtime.settings.daemon.is_job_list && getpid() == runtime.root_pid) run_parallel(&list);
  if (xargs_runs_in_order(path, arguments, &keeps_stdin)) run_xargs(&list, arguments, keeps_stdin);
}
