#include "jit_runtime/skeleton_input.h"

#include <sys/ioctl.h>
#include <sys/stat.h>

#include "jit_runtime/job_input.h"
#include "jit_runtime/runtime.h"

typedef struct {
  size_t offset; /* in the script */
  Span text;
  bool opens;
} Insertion;

static Span upcoming; /* insertions after `next` */
static Insertion next;
static Span serving;
static size_t offset, inserted;
static int depth;
static bool hooking, diverged, last_was_inserted;
static int (*give_back_to_bash)(int);
static struct stat at_start;

static void advance(void) {
  if (!upcoming.len) {
    next.offset = SIZE_MAX;
    return;
  }
  HookHalf half = take_hook_half(&upcoming);
  const char *skeleton = runtime.script.bundle.skeleton.data;
  next.offset = (size_t)half.offset;
  next.text = (Span){skeleton + next.offset + inserted, (size_t)half.length};
  next.opens = half.opens;
  inserted += next.text.len;
}

/* A script on stdin shares its input with its commands, and they may have read some of it. */
static bool is_in_step(int fd) {
  int unread;
  if (fd != STDIN_FILENO) return true;
  if (S_ISFIFO(at_start.st_mode)) {
    return ioctl(fd, FIONREAD, &unread) == 0 && offset + (size_t)unread == runtime.script.text.len;
  }
  sync_buffered_stream(fd);
  return lseek(fd, 0, SEEK_CUR) == (off_t)offset;
}

static bool is_same_script(void) {
  int fd = bash_input.location.buffered_fd;
  struct stat now;
  /* The scout reads a copy. What it gets wrong costs only time. */
  if (runtime.role == ROLE_SCOUT) return true;
  if (fstat(fd, &now) < 0 || now.st_ino != at_start.st_ino || now.st_dev != at_start.st_dev) {
    return false;
  }
  bool edited =
      S_ISREG(now.st_mode) && (now.st_size != (off_t)runtime.script.text.len ||
                               memcmp(&now.st_mtim, &at_start.st_mtim, sizeof now.st_mtim) != 0);
  return !edited && is_in_step(fd);
}

/* Aliases change how text parses, set -v prints it, and the history keeps it. */
bool parser_hides_hooks(void) {
  if (echo_input_at_read || remember_on_history) return false;
  return !(expand_aliases && aliases && entry_count(aliases) > 0);
}

static bool may_hook(void) {
  diverged = diverged || !is_same_script();
  return !diverged && parser_hides_hooks();
}

static int next_character(void) {
  job_input_note_top_level();
  while (!serving.len && next.offset == offset) {
    if (next.opens && depth == 0) hooking = may_hook();
    depth += next.opens ? 1 : -1;
    if (hooking) serving = next.text;
    advance();
  }
  last_was_inserted = serving.len > 0;
  if (last_was_inserted) {
    serving.len--;
    return (unsigned char)*serving.data++;
  }
  int character = buffered_getchar();
  Span script = runtime.script.text;
  if (offset >= script.len || character != (unsigned char)script.data[offset]) diverged = true;
  offset++;
  return character;
}

/* Bash looks one character past a backslash in a here-document. */
static int give_back(int character) {
  if (last_was_inserted) {
    serving.data--;
    serving.len++;
    return character;
  }
  offset--;
  return give_back_to_bash(character);
}

void skeleton_input_start(void) {
  if (fstat(bash_input.location.buffered_fd, &at_start) < 0) return;
  upcoming = runtime.script.bundle.insertions;
  advance();
  bash_input.getter = next_character;
  give_back_to_bash = bash_input.ungetter;
  bash_input.ungetter = give_back;
}
