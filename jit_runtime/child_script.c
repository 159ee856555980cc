#include "jit_runtime/child_script.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "jit_runtime/bash_command.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/other_scripts.h"
#include "jit_runtime/pauses.h"
#include "jit_runtime/shared_memory.h"
#include "launcher/installation.h"
#include "protocol/launch.h"

static bool may_lead(void) {
  bool is_real = runtime.role == ROLE_LEADER || runtime.role == ROLE_PLAIN;
  return is_real && !is_in_background() && runtime.script.depth + 1 < DEEPEST_SCRIPT;
}

static bool read_script(const char *path, Bytes *text) {
  struct stat info;
  /* Opening a FIFO would show at its other end. */
  if (stat(path, &info) < 0 || !S_ISREG(info.st_mode)) return false;
  int file = open(path, O_RDONLY | O_CLOEXEC);
  bool is_read = other_script_read(file, text);
  close(file);
  return is_read;
}

static void pass_on(int fd, bool is_passed) {
  if (fd >= 0) fcntl(fd, F_SETFD, is_passed ? 0 : FD_CLOEXEC);
}

static void exec_with_runtime(const char *path, char *const arguments[], char *const environment[],
                              int start_file) {
  Bytes library = {0}, number = {0};
  bytes_format(&library, "%s/build/runtime.so", runtime.settings.install_dir);
  bytes_format(&number, "%d", start_file);
  char **extended = with_handover(environment, library.data, CHILD_VARIABLE, number.data);
  if (!extended) return;
  if (getpid() == runtime.root_pid) shared_memory_keep_for_heir();
  pass_on(start_file, true);
  pass_on(runtime.report_fd, true);
  plain_execve(path, arguments, extended);
  pass_on(runtime.report_fd, false);
  cancel_handover(extended);
}

void child_script_start(const char *path, char *const arguments[], char *const environment[]) {
  const char *script = may_lead() ? bash_script_of(path, arguments, environment) : NULL;
  Bytes text = {0}, storage = {0};
  if (!script || runtime.shared->segment < 0 || runtime.shared->daemon == DAEMON_UNAVAILABLE)
    return;
  if (!read_script(script, &text)) return;
  ChildStart start = {
      .segment = runtime.shared->segment,
      .parent_leader = runtime.parent_leader,
      .report_fd = runtime.report_fd,
      .depth = runtime.script.depth + 1,
      .path = script,
      .script = span_of(&text),
  };
  if (!other_script_bundle(start.script, false, &start.bundle, &storage)) return;
  Bytes encoded = encode_child_start(&start);
  int start_file = memory_file(span_of(&encoded));
  if (start_file >= 0) exec_with_runtime(path, arguments, environment, start_file);
  close(start_file);
}

bool child_script_join(int start_file) {
  Bytes encoded = {0};
  bool is_read = bytes_read_all(&encoded, start_file);
  close(start_file);
  if (!is_read) return false;
  ChildStart start = decode_child_start(span_of(&encoded));
  pass_on((int)start.report_fd, false);
  Span settings = shared_memory_attach((int)start.segment);
  if (!settings.len) return false;
  runtime.settings = decode_runtime_settings(settings);
  /* Annotations name the main script's lines and functions. */
  runtime.settings.width = 0;
  runtime.script =
      (Script){.text = start.script, .bundle = start.bundle, .depth = (int)start.depth};
  runtime.parent_leader = (pid_t)start.parent_leader;
  runtime.report_fd = (int)start.report_fd;
  nodes_load(&runtime.script.bundle, start.path, false);
  return true;
}
