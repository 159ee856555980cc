#include "launcher/supervisor.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "launcher/installation.h"
#include "protocol/generated/supervisor.h"
#include "protocol/system.h"

/* The trial of a sandbox is normally over before Node has started. */
#define RUN_DIR_PATIENCE_MS 20

static char *installed(const RuntimeSettings *settings, const char *path) {
  return installed_path(&(Installation){.folder = (char *)settings->install_dir}, path);
}

/* Makes `sources` the descriptors from 0 on, and closes all others. */
static void arrange_descriptors(int *sources, int count) {
  for (int fd = 0; fd < count; fd++) sources[fd] = fcntl(sources[fd], F_DUPFD, count);
  for (int fd = 0; fd < count; fd++) {
    if (dup2(sources[fd], fd) < 0) _exit(1);
  }
  close_from(count);
}

static int start_file_for(const RuntimeSettings *settings) {
  Bytes start = encode_daemon_start(&(DaemonStart){
      .settings = settings->daemon,
      .partial_order = settings->bundle.partial_order,
  });
  return memory_file(span_of(&start));
}

static int log_for(const RuntimeSettings *settings, int report_fd) {
  bool logs = settings->logging && fcntl(report_fd, F_GETFD) >= 0;
  return logs ? report_fd : open("/dev/null", O_WRONLY);
}

/* The script's environment is not the daemon's: NODE_OPTIONS, for one, must not reach it. `mode` is
 * NULL unless the script is to be preprocessed. */
_Noreturn static void exec_supervisor(const RuntimeSettings *settings, pid_t root_pid,
                                      const char *mode) {
  char pid[16];
  snprintf(pid, sizeof pid, "%d", root_pid);
  const char *arguments[] = {installed(settings, "build/hs-sandbox"),
                             "supervise",
                             pid,
                             settings->strace_program,
                             settings->node_program,
                             installed(settings, "dist/start.js"),
                             mode ? settings->bash_program : NULL,
                             mode,
                             NULL};
  const char *environment[] = {"PATH=/usr/bin:/bin", settings->scratch_setting,
                               mode ? locale_setting() : NULL, NULL};
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  signal(SIGCHLD, SIG_DFL);
  setsid();
  /* Past the runtime's wrapper. */
  syscall(SYS_execve, arguments[0], arguments, environment);
  _exit(1);
}

void supervisor_become(const RuntimeSettings *settings, pid_t root_pid, int answer, int report_fd) {
  int descriptors[] = {start_file_for(settings), answer, log_for(settings, report_fd)};
  arrange_descriptors(descriptors, COUNT(descriptors));
  exec_supervisor(settings, root_pid, NULL);
}

/* The script may have been started without a stdin, whose place a new pipe must not take. */
static bool open_private_pipe(int ends[2]) {
  if (pipe2(ends, O_CLOEXEC) < 0) return false;
  ends[0] = make_private(ends[0]);
  ends[1] = make_private(ends[1]);
  return ends[0] >= 0 && ends[1] >= 0;
}

/* The stamp is an answer's last field. It is 0 in a refusal, and if Node died while it wrote. */
static bool is_whole_answer(Span encoded) {
  PreprocessorAnswer answer = decode_preprocessor_answer(encoded);
  return answer.machine_is_to_blame || answer.bundle.bash_stamp != 0;
}

bool supervisor_preprocess(const RuntimeSettings *settings, const char *mode, Bytes *answer,
                           Bytes *run_dir) {
  int from_node[2], from_supervisor[2];
  pid_t root_pid = getpid();
  if (!open_private_pipe(from_node) || !open_private_pipe(from_supervisor)) return false;
  if (fork_orphan_with(fork)) {
    int descriptors[] = {
        start_file_for(settings),           from_supervisor[1],
        log_for(settings, STDERR_FILENO),   [SCRIPT_DESCRIPTOR] = memory_file(settings->script),
        [ANSWER_DESCRIPTOR] = from_node[1],
    };
    arrange_descriptors(descriptors, COUNT(descriptors));
    exec_supervisor(settings, root_pid, mode);
  }
  close(from_node[1]);
  close(from_supervisor[1]);
  bool has_answer = bytes_read_all(answer, from_node[0]) && is_whole_answer(span_of(answer));
  if (poll(&(struct pollfd){from_supervisor[0], POLLIN, 0}, 1, RUN_DIR_PATIENCE_MS) > 0) {
    bytes_read_all(run_dir, from_supervisor[0]);
  }
  if (*span_of(run_dir).data != '/') bytes_free(run_dir);
  close(from_node[0]);
  close(from_supervisor[0]);
  return has_answer;
}
