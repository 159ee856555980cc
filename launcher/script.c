#include "launcher/script.h"

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "launcher/bundle.h"

#define PIPED_SCRIPT_PATIENCE_MS 50

/* Copies a piped script without consuming it. Only a pipe whose writer has finished is known in
 * full. */
static bool peek_at_pipe(Bytes *script) {
  int ends[2], waiting = 0;
  if (poll(&(struct pollfd){STDIN_FILENO, 0, 0}, 1, PIPED_SCRIPT_PATIENCE_MS) != 1) return false;
  if (ioctl(STDIN_FILENO, FIONREAD, &waiting) < 0 || pipe2(ends, O_CLOEXEC) < 0) return false;
  bool whole = tee(STDIN_FILENO, ends[1], (size_t)waiting, SPLICE_F_NONBLOCK) == waiting;
  close(ends[1]);
  whole = bytes_read_all(script, ends[0]) && whole;
  close(ends[0]);
  return whole;
}

const char *script_read(const Options *options, Bytes *script) {
  if (options->command_text) {
    bytes_add(script, options->command_text, strlen(options->command_text));
    return NULL;
  }
  struct stat info;
  bool is_stdin = !options->script_path;
  const char *path = is_stdin ? "/dev/stdin" : options->script_path;
  if (stat(path, &info) < 0) return "the script cannot be read";
  if (is_stdin && S_ISFIFO(info.st_mode))
    return peek_at_pipe(script) ? NULL : "the script is still being written";
  bool is_partly_read = is_stdin && lseek(STDIN_FILENO, 0, SEEK_CUR) != 0;
  if (!S_ISREG(info.st_mode) || is_partly_read) return "the script is not a file";
  if (info.st_size > LARGEST_SCRIPT) return "the script is larger than 1 MiB";
  return bytes_read_file(script, path) ? NULL : "the script cannot be read";
}

const char *script_name(const Options *options, Span script) {
  if (options->daemon.is_job_list) return "hs-parallel";
  char *path = options->script_path ? realpath(options->script_path, NULL) : NULL;
  if (path) return path;
  Bytes name = {0};
  uint64_t digest = digest_add(DIGEST_START, script.data, script.len);
  bytes_format(&name, "%s %016" PRIx64, options->command_text ? "(-c)" : "(stdin)", digest);
  return name.data;
}
