#include "executor/commit/stamping.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "protocol/system.h"

#define SECOND_NS 1000000000LL
/* After so many waits for a coarse clock, a commit chooses the times itself. */
#define MOST_CLOCK_WAITS 20
#define CLOCK_WAIT_US 1000
#define CHOSEN_STEP_NS 1000
#define TICK_POLL_US 200
/* In case someone sets the clock back. */
#define MOST_TICK_POLLS 1000

/* A file by its descriptor, or by its name if that is -1. */
typedef struct {
  int file;
  const char *path;
} Target;

/* Asking for a file's time makes its next one exact, from Linux 6.13 on. */
static bool read_time(Target target, int64_t *time_ns) {
  struct stat info;
  if ((target.file < 0 ? lstat(target.path, &info) : fstat(target.file, &info)) < 0) return false;
  *time_ns = info.st_mtim.tv_sec * SECOND_NS + info.st_mtim.tv_nsec;
  return true;
}

static bool set_times(Target target, const struct timespec *times) {
  return (target.file < 0 ? utimensat(AT_FDCWD, target.path, times, AT_SYMLINK_NOFOLLOW)
                          : futimens(target.file, times)) == 0;
}

static bool stamp_now(Target target, int64_t *time_ns) {
  return set_times(target, NULL) && read_time(target, time_ns);
}

/* Only a file's owner may choose its time. Any other file keeps the one that it has. */
static void choose_time(Target target, Stamping *stamping) {
  int64_t chosen_ns = stamping->last_ns + CHOSEN_STEP_NS;
  struct timespec times[] = {{.tv_nsec = UTIME_OMIT},
                             {chosen_ns / SECOND_NS, chosen_ns % SECOND_NS}};
  if (!set_times(target, times)) return;
  stamping->last_ns = chosen_ns;
  stamping->is_ahead = true;
}

static bool keep_order(Target target, bool is_stamped, Stamping *stamping) {
  int64_t time_ns;
  if (!read_time(target, &time_ns)) return false;
  bool is_in_order = is_stamped && time_ns > stamping->last_ns;
  if (!is_in_order && !stamp_now(target, &time_ns)) return false;
  while (time_ns <= stamping->last_ns) {
    if (stamping->waits++ >= MOST_CLOCK_WAITS) {
      choose_time(target, stamping);
      return true;
    }
    sleep_us(CLOCK_WAIT_US);
    if (!stamp_now(target, &time_ns)) return false;
  }
  stamping->last_ns = time_ns;
  stamping->is_ahead = false;
  return true;
}

bool stamp_later(const char *path, Stamping *stamping) {
  return keep_order((Target){-1, path}, false, stamping);
}

bool stamp_written(int file, Stamping *stamping) {
  return keep_order((Target){file, NULL}, true, stamping);
}

/* An exact time that the kernel gives one file is the least that it gives any other afterwards. */
static int64_t file_clock_ns(const char *scratch) {
  int64_t stamp_ns = 0;
  if (scratch) stamp_now((Target){-1, scratch}, &stamp_ns);
  int64_t coarse_ns = clock_ns(CLOCK_REALTIME_COARSE);
  return stamp_ns > coarse_ns ? stamp_ns : coarse_ns;
}

static void await_later_than(int64_t time_ns, const char *scratch) {
  for (int polls = 0; polls < MOST_TICK_POLLS && file_clock_ns(scratch) <= time_ns; polls++) {
    sleep_us(TICK_POLL_US);
  }
}

void advance_clock(const char *scratch, Stamping *stamping) {
  int64_t now_ns = file_clock_ns(scratch);
  await_later_than(now_ns > stamping->last_ns ? now_ns : stamping->last_ns, scratch);
  stamping->is_ahead = false;
}

Stamping stamping_begin(void) {
  return (Stamping){.last_ns = clock_ns(CLOCK_REALTIME)};
}

void stamping_end(const Stamping *stamping) {
  if (stamping->is_ahead) await_later_than(stamping->last_ns, NULL);
}
