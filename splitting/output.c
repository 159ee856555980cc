#include "splitting/output.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_null_device(const struct stat *info) {
  struct stat null;
  return S_ISCHR(info->st_mode) && stat("/dev/null", &null) == 0 && info->st_rdev == null.st_rdev;
}

bool output_open(Output *output) {
  struct stat info, errors;
  if (fstat(STDOUT_FILENO, &info) < 0 || fstat(STDERR_FILENO, &errors) < 0) return false;
  *output = (Output){
      .is_discarded = is_null_device(&info),
      .is_terminal = isatty(STDOUT_FILENO),
      .is_pipe = S_ISFIFO(info.st_mode),
      .meets_errors = info.st_dev == errors.st_dev && info.st_ino == errors.st_ino,
      .digest = DIGEST_START,
  };
  int flags = fcntl(STDOUT_FILENO, F_GETFL);
  if ((flags & O_ACCMODE) == O_RDONLY || flags & O_DIRECT) return false;
  if (S_ISREG(info.st_mode) || output->is_discarded) return true;
  bool is_stream = S_ISFIFO(info.st_mode) || S_ISSOCK(info.st_mode) || output->is_terminal;
  return is_stream && !(flags & O_NONBLOCK);
}

void output_write(Output *output, Span text) {
  if (output->error || output->is_discarded) return;
  if (!write_all(STDOUT_FILENO, text.data, text.len)) {
    output->error = errno ? errno : EIO;
    return;
  }
  output->written += (int64_t)text.len;
  if (output->meets_errors) output->digest = digest_add(output->digest, text.data, text.len);
}

int output_failing_like(const Output *output) {
  int ends[2];
  if (output->error == ENOSPC) return open("/dev/full", O_WRONLY | O_CLOEXEC);
  if (output->error != EPIPE || pipe2(ends, O_CLOEXEC) < 0) return -1;
  close(ends[0]);
  return ends[1];
}
