/* hs-sandbox: owns a run folder and the daemon in it.
 *
 *   hs-sandbox probe STRACE
 *       says why this machine cannot make sandboxes, with status 1
 *   hs-sandbox supervise PID STRACE NODE START [BASH MODE]
 *       saves stdin as the start file of a new run folder, prints the folder, and has NODE run the
 *       daemon until process PID has ended; with BASH, it preprocesses the script and then stands
 *       by: see protocol/schema/supervisor.ts
 *   hs-sandbox serve STRACE NODE START [OWN_JOB]
 *       on another host: has NODE run an outpost on its standard streams, in a new run folder
 *   hs-sandbox tether COUNT CANCEL... COMMAND...
 *       runs srun or ssh for the daemon, and ends it after the daemon: see hosts.h
 *   hs-sandbox carry
 *       copies and makes files by the steps on stdin, and prints what has failed
 *   hs-sandbox remove RUN_DIR
 *   hs-sandbox refresh
 *       asks their servers about the paths on stdin, each ended by a NUL, and prints the first
 *       that is gone but still shows
 *   hs-sandbox cores [ROOT CORES]
 *       prints the usable cores; for tests, those of a machine that has CORES, and its /proc and
 *       /sys in ROOT
 *
 * STRACE is empty for the built-in tracer.
 */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/stat.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "overlay-sandbox/carry.h"
#include "overlay-sandbox/hosts.h"
#include "overlay-sandbox/refresh.h"
#include "overlay-sandbox/scratch.h"
#include "protocol/cores.h"
#include "protocol/generated/start.h"
#include "protocol/generated/supervisor.h"
#include "protocol/system.h"

#define DAEMON_GRACE_MS 2000
#define TRASH_INTERVAL_MS 200
/* After this, its memory is worth more than another start. */
#define STANDBY_MS 10000

static int probe(const char *strace) {
  Bytes why = {0};
  char *run_dir = scratch_create(strace, &why);
  if (!run_dir) {
    puts(why.data);
    return 1;
  }
  scratch_remove(run_dir);
  return 0;
}

static bool save_start_file(void) {
  Bytes text = {0};
  int file = open(DAEMON_START_FILE, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  bool saved =
      file >= 0 && bytes_read_all(&text, STDIN_FILENO) && write_all(file, text.data, text.len);
  bytes_free(&text);
  return close(file) == 0 && saved;
}

typedef struct {
  pid_t pid;
  int lifeline; /* its stdin: it ends when that does, so it cannot outlive this process */
  bool stands_by;
} Daemon;

/* `given` is NODE START [BASH MODE]. */
static Daemon start_daemon(char **given) {
  int ends[2];
  Bytes cores = {0};
  Daemon daemon = {.pid = -1, .stands_by = given[2] != NULL};
  if (pipe2(ends, O_CLOEXEC) < 0) return daemon;
  bytes_format(&cores, "%ld", usable_cores());
  char *command[] = {
      given[0], given[1], "daemon", cores.data, given[2], daemon.stands_by ? given[3] : NULL, NULL};
  daemon.pid = fork();
  if (daemon.pid == 0) {
    dup2(ends[0], STDIN_FILENO);
    dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
    if (chdir("/") == 0) execv(command[0], command);
    _exit(127);
  }
  close(ends[0]);
  if (daemon.stands_by) close(SCRIPT_DESCRIPTOR);
  if (daemon.stands_by) close(ANSWER_DESCRIPTOR);
  daemon.lifeline = ends[1];
  return daemon;
}

static void attend(const Daemon *daemon, int shell) {
  struct pollfd ended[] = {{open_process(daemon->pid), POLLIN, 0}, {shell, POLLIN, 0}};
  for (int64_t waited_ms = TRASH_INTERVAL_MS; poll(ended, COUNT(ended), TRASH_INTERVAL_MS) == 0;
       waited_ms += TRASH_INTERVAL_MS) {
    if (waited_ms == STANDBY_MS && unlink(STANDBY_FILE) == 0) break;
    /* The daemon moves spent sandboxes here, and never waits for a large tree to go. */
    scratch_empty(AT_FDCWD, "trash");
  }
  bool is_unused = unlink(STANDBY_FILE) == 0;
  close(daemon->lifeline);
  if (is_unused || poll(ended, 1, DAEMON_GRACE_MS) <= 0) kill(daemon->pid, SIGKILL);
  waitpid(daemon->pid, NULL, 0);
}

static bool announce(const Daemon *daemon, const char *run_dir) {
  if (!save_start_file()) return false;
  if (daemon->stands_by && mknod(STANDBY_FILE, S_IFREG | 0600, 0) < 0) return false;
  /* A launcher that no longer listens still needs the daemon's answer. */
  write_all(STDOUT_FILENO, run_dir, strlen(run_dir));
  return write_all(daemon->lifeline, run_dir, strlen(run_dir));
}

static int supervise(pid_t shell_pid, const char *strace, char **command) {
  Bytes why = {0};
  int shell = open_process(shell_pid);
  signal(SIGPIPE, SIG_IGN);
  umask(077);
  /* First, so that Node starts while the sandbox is tried. It ends by itself if that fails. */
  Daemon daemon = start_daemon(command);
  char *run_dir = shell < 0 || daemon.pid < 0 ? NULL : scratch_create(strace, &why);
  if (!run_dir) {
    fputs(span_of(&why).data, stdout);
    return 1;
  }
  bool is_ready = announce(&daemon, run_dir);
  dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
  if (is_ready) {
    scratch_sweep(run_dir);
    attend(&daemon, shell);
  }
  scratch_remove(run_dir);
  return !is_ready;
}

static int refresh(void) {
  Bytes paths = {0};
  if (!bytes_read_all(&paths, STDIN_FILENO)) return 1;
  for (const char *path = paths.data; path < paths.data + paths.len; path += strlen(path) + 1) {
    if (!refresh_name(path)) return fputs(path, stdout) < 0;
  }
  return 0;
}

static int carry(void) {
  Bytes steps = {0}, why = {0};
  if (bytes_read_all(&steps, STDIN_FILENO) && carry_all(span_of(&steps), &why)) return 0;
  fputs(span_of(&why).data, stdout);
  return 1;
}

static int print_cores(long cores) {
  return printf("%ld\n", cores) < 0;
}

int main(int argc, char **argv) {
  if (argc == 3 && strcmp(argv[1], "probe") == 0) return probe(argv[2]);
  if (argc == 2 && strcmp(argv[1], "refresh") == 0) return refresh();
  if (argc == 2 && strcmp(argv[1], "carry") == 0) return carry();
  if (argc > 3 && strcmp(argv[1], "tether") == 0)
    return hosts_tether(strtoul(argv[2], NULL, 10), argv + 3);
  if (argc >= 5 && strcmp(argv[1], "serve") == 0) return hosts_serve(argv[2], argv + 3);
  if (argc == 3 && strcmp(argv[1], "remove") == 0) {
    scratch_remove(argv[2]);
    return 0;
  }
  if (argc == 2 && strcmp(argv[1], "cores") == 0) return print_cores(usable_cores());
  if (argc == 4 && strcmp(argv[1], "cores") == 0)
    return print_cores(cores_within_quotas(argv[2], atol(argv[3])));
  if ((argc == 6 || argc == 8) && strcmp(argv[1], "supervise") == 0)
    return supervise(atoi(argv[2]), argv[3], argv + 4);
  fputs("hs-sandbox is started by hs\n", stderr);
  return 2;
}
