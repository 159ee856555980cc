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

void overrun_extend(int64_t deadline_ns, void (*react)(void)) {
  watch.react = react;
  watch.deadline_ns = deadline_ns;
}

void overrun_watch(int64_t deadline_ns, void (*react)(void)) {
  overrun_extend(deadline_ns, react);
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

static bool was_not_interrupted(int ready) {
  return ready > 0 || errno != EINTR;
}

static void react_once(void) {
  void (*react)(void) = watch.react;
  overrun_forget();
  react();
}

bool overrun_before_wait(void) {
  while (watch.react && watch.last_child > 0) {
    int process = open_process(watch.last_child);
    if (process < 0) break;
    int ready = await_deadline(process);
    close(process);
    if (ready != 0) return was_not_interrupted(ready);
    react_once();
  }
  return true;
}

bool overrun_before_read(int fd) {
  while (watch.react && watch.last_child > 0 && fd == watch.last_pipe) {
    int ready = await_deadline(fd);
    if (ready != 0) return was_not_interrupted(ready);
    react_once();
  }
  return true;
}
