#include "splitting/restart.h"

#include <fcntl.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/parts.h"

_Noreturn static void become_whole(const Split *split) {
  if (split->input_offset >= 0) lseek(STDIN_FILENO, split->input_offset, SEEK_SET);
  split->execve(split->path, split->arguments, split->environment);
  split_fail("run the command");
}

void restart_whole(const Split *split, int64_t written) {
  static char buffer[1 << 16];
  int out[2];
  if (written == 0) become_whole(split);
  if (pipe2(out, O_CLOEXEC) < 0) split_fail("make a pipe");
  int held_errors = streams_meet() ? memory_store() : -1;
  pid_t command = part_fork(split);
  if (command == 0) {
    dup2(out[1], STDOUT_FILENO);
    if (held_errors >= 0) dup2(held_errors, STDERR_FILENO);
    become_whole(split);
  }
  close(out[1]);
  for (ssize_t len; (len = read(out[0], buffer, sizeof buffer)) > 0;) {
    ssize_t known = written < len ? written : len;
    written -= known;
    write_output(split, (Span){buffer + known, (size_t)(len - known)});
  }
  int wait_status = wait_for_child(command);
  release_errors(held_errors);
  end_like(wait_status);
}
