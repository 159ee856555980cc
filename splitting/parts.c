#include "splitting/parts.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/system.h"

void split_fail(const char *what) {
  dprintf(STDERR_FILENO, "hs: --width: cannot %s: %s\n", what, strerror(errno));
  _exit(2);
}

pid_t part_fork(const Split *split) {
  pid_t parent = getpid(), child = split->fork();
  if (child < 0) split_fail("start a part");
  /* Parts end with the command that they stand for, whatever ends it. */
  if (child == 0 && (prctl(PR_SET_PDEATHSIG, SIGTERM) < 0 || getppid() != parent)) _exit(1);
  return child;
}

static size_t count_words(char *const *words) {
  size_t count = 0;
  while (words && words[count]) count++;
  return count;
}

void part_become(const Split *split, Span extra, const char *label, char *const *files) {
  char *const *own = split->plan.arguments;
  char **arguments = calloc(extra.len + count_words(own) + count_words(files) + 1, sizeof *arguments), **at = arguments;
  *at++ = own[0];
  while (extra.len) {
    const char *word = take_text(&extra), *mark = label ? strstr(word, "{}") : NULL;
    if (!mark) *at = (char *)word;
    else if (asprintf(at, "%.*s%s%s", (int)(mark - word), word, label, mark + 2) < 0) _exit(2);
    at++;
  }
  while (*++own) *at++ = *own;
  while (files && *files) *at++ = *files++;
  split->execve(split->path, arguments, split->environment);
  split_fail("run a part");
}

pid_t part_start(const Split *split, int in, int out, int errors, size_t input) {
  pid_t child = part_fork(split);
  if (child != 0) return child;
  const int streams[] = {in, out, errors};
  for (int fd = 0; fd < 3; fd++) {
    if (streams[fd] >= 0) dup2(streams[fd], fd);
  }
  if (split->path) part_become(split, split->plan.label_words, split->blocks.inputs[input].name, NULL);
  return 0;
}

bool send_block(const Block *block, int to) {
  for (off_t at = block->start; at < block->end;) {
    ssize_t sent = sendfile(to, block->fd, &at, (size_t)(block->end - at));
    if (sent == 0 || (sent < 0 && errno != EINTR)) return false;
  }
  return true;
}

int part_input(const Block *block) {
  /* A part reads to the end of its input, so a range of a larger file needs a copy. */
  int input = block->is_copy ? fcntl(block->fd, F_DUPFD_CLOEXEC, 3) : memory_store();
  if (input < 0 || (!block->is_copy && !send_block(block, input)) || lseek(input, 0, SEEK_SET) < 0) split_fail("read");
  return input;
}

int spill_file(const Split *split) {
  const char *folder = environment_value(split->environment, "TMPDIR");
  int file = open(folder && *folder ? folder : "/tmp", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
  return file >= 0 ? file : memory_store();
}

char *inherited_name(int fd) {
  Bytes name = {0};
  fcntl(fd, F_SETFD, 0);
  bytes_format(&name, "/proc/self/fd/%d", fd);
  return name.data;
}

void write_output(const Split *split, Span output) {
  if (write_all(STDOUT_FILENO, output.data, output.len)) return;
  dprintf(STDERR_FILENO, "%s: write error: %s\n", split->name, strerror(errno));
  _exit(split->plan.one_means_none ? 2 : 1);
}

bool streams_meet(void) {
  struct stat output, errors;
  return fstat(STDOUT_FILENO, &output) == 0 && fstat(STDERR_FILENO, &errors) == 0 && output.st_dev == errors.st_dev && output.st_ino == errors.st_ino;
}

static bool print_error(Span piece, void *unused) { return (void)unused, write_all(STDERR_FILENO, piece.data, piece.len); }

void release_errors(int store) {
  if (store < 0) return;
  scan_range(store, 0, lseek(store, 0, SEEK_END), print_error, NULL);
  close(store);
}

void end_like(int wait_status) { _exit(exit_status_like(wait_status)); }
