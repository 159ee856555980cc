#include "jit_runtime/overrun.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "protocol/system.h"

static struct {
  void (*react)(void); /* NULL while nothing is watched */
  int64_t deadline_ns;
  pid_t last_child;
  int last_pipe; /* that of a substitution, which bash reads to its end before it waits */
} watch;

void overrun_watch(int64_t deadline_ns, void (*react)(void)) {
  watch.react = react;
  watch.deadline_ns = deadline_ns;
  watch.last_child = 0;
  watch.last_pipe = -1;
}

void overrun_forget(void) {
  /* Most forks come here, and would pay for a write to the page. */
  if (watch.react) watch.react = NULL;
}

void overrun_note_child(pid_t child) {
  if (watch.react) watch.last_child = child;
}

void overrun_note_pipe(int reader) {
  if (watch.react) watch.last_pipe = reader;
}

/* Like poll. */
static int await_deadline(int fd) {
  int64_t left_ms = (watch.deadline_ns - clock_ns(CLOCK_MONOTONIC)) / 1000000 + 1;
  return poll(&(struct pollfd){fd, POLLIN, 0}, 1, left_ms > 0 ? (int)left_ms : 0);
}

static bool conclude(int ready) {
  if (ready != 0) return ready > 0 || errno != EINTR;
  void (*react)(void) = watch.react;
  overrun_forget();
  react();
  return true;
}

bool overrun_before_wait(void) {
  int process = watch.react && watch.last_child > 0 ? open_process(watch.last_child) : -1;
  if (process < 0) return true;
  int ready = await_deadline(process);
  close(process);
  return conclude(ready);
}

bool overrun_before_read(int fd) {
  bool awaits_child = watch.react && watch.last_child > 0 && fd == watch.last_pipe;
  return !awaits_child || conclude(await_deadline(fd));
}
