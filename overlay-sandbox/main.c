/* hs-sandbox: owns a run folder and the daemon in it.
 *
 *   hs-sandbox probe STRACE
 *       says why this machine cannot make sandboxes, with status 1
 *   hs-sandbox supervise PID STRACE COMMAND...
 *       saves stdin as the start file of a new run folder, prints the folder, and runs COMMAND
 *       there until process PID has ended; COMMAND also gets the folder and the usable cores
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
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "overlay-sandbox/refresh.h"
#include "overlay-sandbox/scratch.h"
#include "protocol/cores.h"
#include "protocol/generated/start.h"
#include "protocol/system.h"

#define DAEMON_GRACE_MS 2000
#define TRASH_INTERVAL_MS 200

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

/* The daemon ends when its stdin does, so it cannot outlive this process. */
static pid_t start_daemon(char **command, int *lifeline) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) < 0) return -1;
  pid_t daemon = fork();
  if (daemon == 0) {
    dup2(ends[0], STDIN_FILENO);
    execv(command[0], command);
    _exit(127);
  }
  close(ends[0]);
  *lifeline = ends[1];
  return daemon;
}

static void run_daemon(int shell, char **command) {
  int lifeline;
  pid_t daemon = start_daemon(command, &lifeline);
  if (daemon < 0) return;
  scratch_sweep(getcwd(NULL, 0));
  struct pollfd ended[] = {{open_process(daemon), POLLIN, 0}, {shell, POLLIN, 0}};
  /* The daemon moves spent sandboxes here, and never waits for a large tree to go. */
  while (poll(ended, COUNT(ended), TRASH_INTERVAL_MS) == 0) scratch_empty(AT_FDCWD, "trash");
  close(lifeline);
  if (poll(ended, 1, DAEMON_GRACE_MS) <= 0) kill(daemon, SIGKILL);
  waitpid(daemon, NULL, 0);
}

static char **daemon_command(char **given, char *run_dir) {
  size_t count = 0;
  while (given[count]) count++;
  Bytes cores = {0};
  bytes_format(&cores, "%ld", usable_cores());
  char **command = calloc(count + 3, sizeof *command);
  memcpy(command, given, count * sizeof *command);
  command[count] = run_dir;
  command[count + 1] = cores.data;
  return command;
}

static int supervise(pid_t shell_pid, const char *strace, char **command) {
  Bytes why = {0};
  int shell = open_process(shell_pid);
  signal(SIGPIPE, SIG_IGN);
  char *run_dir = shell < 0 ? NULL : scratch_create(strace, &why);
  if (!run_dir) {
    fputs(span_of(&why).data, stdout);
    return 1;
  }
  bool ready = save_start_file() && write_all(STDOUT_FILENO, run_dir, strlen(run_dir));
  dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
  if (ready) run_daemon(shell, daemon_command(command, run_dir));
  scratch_remove(run_dir);
  return !ready;
}

static int refresh(void) {
  Bytes paths = {0};
  if (!bytes_read_all(&paths, STDIN_FILENO)) return 1;
  for (const char *path = paths.data; path < paths.data + paths.len; path += strlen(path) + 1) {
    if (!refresh_name(path)) return fputs(path, stdout) < 0;
  }
  return 0;
}

static int print_cores(long cores) {
  return printf("%ld\n", cores) < 0;
}

int main(int argc, char **argv) {
  if (argc == 3 && strcmp(argv[1], "probe") == 0) return probe(argv[2]);
  if (argc == 2 && strcmp(argv[1], "refresh") == 0) return refresh();
  if (argc == 3 && strcmp(argv[1], "remove") == 0) {
    scratch_remove(argv[2]);
    return 0;
  }
  if (argc == 2 && strcmp(argv[1], "cores") == 0) return print_cores(usable_cores());
  if (argc == 4 && strcmp(argv[1], "cores") == 0)
    return print_cores(cores_within_quotas(argv[2], atol(argv[3])));
  if (argc > 4 && strcmp(argv[1], "supervise") == 0)
    return supervise(atoi(argv[2]), argv[3], argv + 4);
  fputs("hs-sandbox is started by hs\n", stderr);
  return 2;
}
