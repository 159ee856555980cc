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
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/system.h"

/* As long as bash goes on trying to fork. */
#define FORK_PATIENCE_MS 15000
#define FORK_PAUSE_MS 20

/* The parts that have not been waited for. */
static pid_t *living;
static size_t living_count;

/* sort removes its temporary files on SIGTERM, but the script may have made it deaf to that. */
static int stopping_signal(void) {
  struct sigaction on_term;
  sigset_t blocked;
  sigaction(SIGTERM, NULL, &on_term);
  sigprocmask(SIG_BLOCK, NULL, &blocked);
  return on_term.sa_handler == SIG_DFL && !sigismember(&blocked, SIGTERM) ? SIGTERM : SIGKILL;
}

pid_t part_fork(const Split *split) {
  pid_t parent = getpid(), child;
  for (int waited_ms = 0; (child = split->fork()) < 0; waited_ms += FORK_PAUSE_MS) {
    if (errno != EAGAIN || waited_ms >= FORK_PATIENCE_MS) split_fail("start a part");
    sleep_us(FORK_PAUSE_MS * 1000);
  }
  if (child == 0) {
    /* Parts end with the command that they stand for, whatever ends it. */
    if (prctl(PR_SET_PDEATHSIG, stopping_signal()) < 0 || getppid() != parent) _exit(1);
    living_count = 0;
    return 0;
  }
  living = realloc(living, (living_count + 1) * sizeof *living);
  living[living_count++] = child;
  return child;
}

int part_wait(pid_t part) {
  for (size_t i = 0; i < living_count; i++) {
    if (living[i] == part) living[i] = living[--living_count];
  }
  return wait_for_child(part);
}

void parts_stop(void) {
  for (size_t i = 0; i < living_count; i++) kill(living[i], stopping_signal());
  while (living_count) part_wait(living[0]);
}

bool part_succeeded(const Split *split, int wait_status) {
  return wait_status == 0 || (split->plan.one_means_none && wait_status == W_EXITCODE(1, 0));
}

static size_t count_words(char *const *words) {
  size_t count = 0;
  while (words && words[count]) count++;
  return count;
}

void part_become(Split *split, Span extra, const char *label, char *const *files) {
  if (!split->path) longjmp(split->way_back, BACK_AS_PART);
  char *const *own = split->plan.arguments;
  char **arguments =
           calloc(extra.len + count_words(own) + count_words(files) + 1, sizeof *arguments),
       **at = arguments;
  *at++ = own[0];
  while (extra.len) {
    const char *word = take_text(&extra), *mark = label ? strstr(word, "{}") : NULL;
    if (!mark)
      *at = (char *)word;
    else if (asprintf(at, "%.*s%s%s", (int)(mark - word), word, label, mark + 2) < 0)
      _exit(2);
    at++;
  }
  while (*++own) *at++ = *own;
  while (files && *files) *at++ = *files++;
  split->execve(split->path, arguments, split->environment);
  split_fail("run a part");
}

void part_take_streams(int in, int out, int errors) {
  const int streams[] = {in, out, errors};
  for (int fd = 0; fd < 3; fd++) {
    if (streams[fd] >= 0) dup2(streams[fd], fd);
  }
}

pid_t part_start(Split *split, int in, int out, int errors, size_t input) {
  pid_t child = part_fork(split);
  if (child != 0) return child;
  part_take_streams(in, out, errors);
  part_become(split, split->plan.label_words, split->blocks.inputs[input].name, NULL);
}

bool send_block(const Block *block, int to) {
  for (off_t at = block->start; at < block->end;) {
    ssize_t sent = sendfile(to, block->fd, &at, (size_t)(block->end - at));
    bool has_failed = sent < 0 && errno != EINTR;
    if (sent == 0 || has_failed) return false;
  }
  return true;
}

int part_input(const Block *block) {
  /* A part reads to the end of its input, so a range of a larger file needs a copy. */
  int input = block->is_copy ? fcntl(block->fd, F_DUPFD_CLOEXEC, 3) : memory_store();
  bool is_filled = input >= 0 && (block->is_copy || send_block(block, input));
  if (!is_filled || lseek(input, 0, SEEK_SET) < 0) split_fail("read");
  return input;
}

const char *temporary_folder(const Split *split) {
  if (split->plan.temporary_folders[0]) return split->plan.temporary_folders[0];
  const char *folder = environment_value(split->environment, "TMPDIR");
  return folder ? folder : "/tmp";
}

int spill_file(const Split *split) {
  const char *folder = temporary_folder(split);
  int file = open(*folder ? folder : "/tmp", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
  if (file < 0) return memory_store();
  /* The merge opens it again, whatever the umask. */
  fchmod(file, 0600);
  return file;
}

void spill_write(int *file, Span text) {
  Block before = {.fd = *file, .end = lseek(*file, 0, SEEK_CUR)};
  if (write_all(*file, text.data, text.len)) return;
  *file = memory_store();
  bool is_moved = send_block(&before, *file) && write_all(*file, text.data, text.len);
  if (!is_moved) split_fail("write a temporary file");
  close(before.fd);
}

char *inherited_name(int fd) {
  Bytes name = {0};
  fcntl(fd, F_SETFD, 0);
  bytes_format(&name, "/proc/self/fd/%d", fd);
  return name.data;
}

static bool print_error(Span piece, void *unused) {
  (void)unused;
  return write_all(STDERR_FILENO, piece.data, piece.len);
}

void release_errors(int store) {
  if (store < 0) return;
  scan_range(store, 0, lseek(store, 0, SEEK_END), print_error, NULL);
  close(store);
}

void end_like(int wait_status) {
  _exit(exit_status_like(wait_status));
}

static int64_t cpu_us_of(int who) {
  struct rusage usage;
  return getrusage(who, &usage) == 0 ? cpu_us(&usage) : 0;
}

int part_wait_for_merger(const Split *split, pid_t merger) {
  int64_t before_us = cpu_us_of(RUSAGE_CHILDREN);
  int wait_status = part_wait(merger);
  split->note_cost(cpu_us_of(RUSAGE_CHILDREN) - before_us);
  return wait_status;
}

void parts_end_like(const Split *split, int wait_status) {
  split->note_cost(cpu_us_of(RUSAGE_SELF));
  end_like(wait_status);
}
