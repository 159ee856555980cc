#include "overlay-sandbox/hosts.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "overlay-sandbox/scratch.h"
#include "protocol/cores.h"
#include "protocol/generated/supervisor.h"
#include "protocol/system.h"

/* An outpost whose input has ended cleans up and exits. A job that is still queued never will. */
#define OWN_END_MS 700
#define TERMINATION_MS 5000
#define CANCELLING_S 2
#define TRASH_INTERVAL_MS 200

/* The child has the standard streams to itself, so that their end shows when it has gone. */
static pid_t start_child(char **command, char **environment) {
  sigset_t none;
  pid_t child = fork();
  if (child == 0) {
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    execvpe(command[0], command, environment);
    perror(command[0]);
    _exit(127);
  }
  int nothing = open("/dev/null", O_RDWR);
  for (int fd = 0; fd <= STDERR_FILENO; fd++) dup2(nothing, fd);
  return child;
}

static int block_endings(void) {
  sigset_t endings;
  sigemptyset(&endings);
  sigaddset(&endings, SIGTERM);
  sigaddset(&endings, SIGINT);
  sigaddset(&endings, SIGHUP);
  sigprocmask(SIG_BLOCK, &endings, NULL);
  return signalfd(-1, &endings, SFD_CLOEXEC);
}

_Noreturn static void become_cancelling(char **words, size_t count) {
  words[count] = NULL;
  /* It would go on trying a controller that is down. */
  alarm(CANCELLING_S);
  execvp(words[0], words);
  _exit(1);
}

/* A signal to srun has the job killed outright. scancel leaves it the time to clean up. */
static bool ends_when_cancelled(int process, char **words, size_t count) {
  pid_t cancelling = fork();
  if (cancelling == 0) become_cancelling(words, count);
  return wait_for_child(cancelling) == 0 && ends_within(process, CANCELLING_S * 1000);
}

int hosts_tether(size_t cancel_count, char **words) {
  char **command = words + cancel_count;
  int endings = block_endings(), daemon = open_process(getppid());
  pid_t child = start_child(command, environ);
  int process = open_process(child);
  if (child < 0 || process < 0) return 1;
  struct pollfd events[] = {{process, POLLIN, 0}, {daemon, POLLIN, 0}, {endings, POLLIN, 0}};
  poll(events, COUNT(events), -1);
  struct signalfd_siginfo ending = {0};
  bool is_urgent =
      events[2].revents && read(endings, &ending, sizeof ending) > 0 && ending.ssi_signo == SIGINT;
  bool has_ended = ends_within(process, is_urgent ? 0 : OWN_END_MS);
  if (!has_ended && cancel_count > 0) {
    has_ended = ends_when_cancelled(process, words, cancel_count);
  }
  if (!has_ended) kill(child, SIGTERM);
  if (!ends_within(process, TERMINATION_MS)) kill(child, SIGKILL);
  bool was_killed = WIFSIGNALED(wait_for_child(child));
  if (was_killed && cancel_count > 0) become_cancelling(words, cancel_count);
  return 0;
}

/* The outpost gets none of what srun or sshd has put into the environment, but for these. */
static char **outpost_environment(void) {
  static const char *const KEPT[] = {"HS_SCRATCH", "SLURMD_NODENAME", "SLURM_MEM_PER_NODE",
                                     "SLURM_MEM_PER_CPU"};
  static char *environment[COUNT(KEPT) + 2] = {"PATH=/usr/bin:/bin"};
  for (size_t i = 0; i < COUNT(KEPT); i++) {
    Bytes entry = {0};
    bytes_format(&entry, "%s=%s", KEPT[i], getenv(KEPT[i]) ? getenv(KEPT[i]) : "");
    environment[i + 1] = entry.data;
  }
  return environment;
}

int hosts_serve(const char *strace, char **command) {
  Bytes why = {0}, cores = {0};
  /* A cancelled job's outpost dies at once, and this process has the time to clean up. */
  block_endings();
  char *run_dir = scratch_create(strace, &why);
  if (!run_dir) {
    fprintf(stderr, "no sandbox can be made (%s)\n", why.data);
    return 1;
  }
  bytes_format(&cores, "%ld", usable_cores());
  char *outpost[] = {command[0], command[1], "outpost", cores.data, run_dir, NULL};
  pid_t child = start_child(outpost, outpost_environment());
  int process = open_process(child);
  scratch_sweep(run_dir);
  while (process >= 0 && !ends_within(process, TRASH_INTERVAL_MS)) scratch_empty(AT_FDCWD, "trash");
  scratch_remove(run_dir);
  /* Slurm keeps the allocation of an srun whose host has died, until its time is up. */
  bool is_abandoned = wait_for_child(child) == W_EXITCODE(ABANDONED_STATUS, 0);
  const char *job = getenv("SLURM_JOB_ID");
  if (is_abandoned && command[2] && job) execlp("scancel", "scancel", job, NULL);
  /* Whatever has happened, Slurm is not to record a failed job. */
  return 0;
}
