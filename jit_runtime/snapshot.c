#include "jit_runtime/snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "jit_runtime/daemon_link.h"
#include "jit_runtime/descriptors.h"
#include "jit_runtime/pace.h"
#include "jit_runtime/scout.h"
#include "overlay-sandbox/sandbox.h"

#define DIAL_INTERVAL_NS 2000000
#define DAEMON_PATIENCE_NS 20000000000LL

/* Shared with the snapshots. Each stays for as long as this keeps the value that it was born
 * with. */
static atomic_int *generation;
static bool outstanding;
static Span argument_area;

void snapshot_remember_arguments(int argc, char **argv) {
  argument_area = (Span){argv[0], (size_t)(strchr(argv[argc - 1], '\0') - argv[0])};
}

void snapshot_dismiss(void) {
  if (!outstanding) return;
  outstanding = false;
  (*generation)++;
  syscall(SYS_futex, generation, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}

void snapshot_forget(void) {
  generation = NULL;
  outstanding = false;
}

static void stay_for(int born_in, int64_t ns) {
  struct timespec span = {ns / 1000000000, ns % 1000000000};
  if (ns) syscall(SYS_futex, generation, FUTEX_WAIT, born_in, &span, NULL, 0);
  if (*generation != born_in) _exit(0);
}

static void stay_until_slow(int born_in, const Frame *frame, bool is_due) {
  stay_for(born_in, 0);
  while (!is_due) {
    int64_t left_ns = frame->started_ns + pace_patience_ns(frame) - clock_ns(CLOCK_MONOTONIC);
    is_due = left_ns <= 0;
    stay_for(born_in, is_due ? 0 : left_ns);
  }
}

/* Scripts that look for another copy of themselves with pgrep must not find their scouts. */
static void take_own_name(void) {
  shell_name = strdup(shell_name);
  memset((char *)argument_area.data, 0, argument_area.len);
  snprintf((char *)argument_area.data, argument_area.len, "hs-scout");
  prctl(PR_SET_NAME, "hs-scout");
}

static int await_daemon(int born_in) {
  for (int64_t waited = 0; runtime.shared->daemon != DAEMON_UNAVAILABLE;
       waited += DIAL_INTERVAL_NS) {
    int connection = daemon_dial();
    stay_for(born_in, connection < 0 ? DIAL_INTERVAL_NS : 0);
    if (connection >= 0) return connection;
    if (waited > DAEMON_PATIENCE_NS) daemon_mark_unavailable("the daemon did not answer");
  }
  _exit(0);
}

/* The first process of the pid namespace only collects its children. When it ends, all the others
 * do. */
void snapshot_found_family(void) {
  Bytes why = {0};
  /* If memory runs out, the kernel takes it from speculation first. */
  write_text_file("/proc/self/oom_score_adj", "1000");
  if (!sandbox_found_family(runtime.shared->run_dir, &why)) {
    daemon_mark_unavailable(why.data);
    _exit(1);
  }
  if (plain_fork() != 0) _exit(0);
  if (plain_fork() == 0) return;
  close_from(0);
  while (wait(NULL) > 0 || errno == EINTR) continue;
  _exit(0);
}

void snapshot_take(const Frame *frame, bool is_due, sigset_t mask) {
  if (!generation) {
    generation =
        mmap(NULL, sizeof *generation, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  }
  if (generation == MAP_FAILED) return snapshot_forget();
  ScoutOrigin origin = {.leader = getpid(),
                        .parent_leader = runtime.parent_leader,
                        .arrival = frame->arrival,
                        .started_ns = clock_ns(CLOCK_REALTIME),
                        .mask = mask};
  Descriptors descriptors;
  if (!getcwd(origin.folder, sizeof origin.folder) || !descriptors_capture(&descriptors, true)) {
    return;
  }
  int born_in = *generation;
  outstanding = true;

  sigset_t all, before;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  madvise(generation, sizeof *generation, MADV_DOFORK);
  if (!fork_orphan()) {
    /* No other fork needs it, and each mapping makes a fork slower. */
    madvise(generation, sizeof *generation, MADV_DONTFORK);
    sigprocmask(SIG_SETMASK, &before, NULL);
    descriptors_free(&descriptors);
    return;
  }
  runtime.role = ROLE_PLAIN;
  link_forget();
  descriptors_disconnect(&descriptors);
  setsid();
  take_own_name();
  stay_until_slow(born_in, frame, is_due);
  daemon_ensure_started();
  close(runtime.report_fd);
  runtime.report_fd = -1;
  int connection = await_daemon(born_in);
  snapshot_found_family();
  scout_begin(&origin, &descriptors, connection);
}
