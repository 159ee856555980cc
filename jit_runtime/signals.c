#include "jit_runtime/signals.h"

#include <poll.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "jit_runtime/courier.h"
#include "jit_runtime/runtime.h"

/* A short wait needs no witness: a signal during it could as well have come just before the
 * node. */
#define WITNESS_DELAY_MS 20
#define GROUP_DELIVERY_US 2000
/* Enough for most programs to install their handlers, and short enough for someone who pressed
 * Ctrl-C. */
#define LONGEST_HEAD_START_NS 1000000000LL
/* For a waiting subshell to notice a signal, and for its courier to pass that on. */
#define SUBSHELL_GRACE_NS 150000000LL
#define SUBSHELL_POLL_US 5000

static const int ENDING_SIGNALS[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,   SIGUSR1, SIGUSR2,
                                     SIGALRM, SIGABRT, SIGXCPU, SIGVTALRM, SIGPROF};

static sigset_t held, watched, unwitnessed, mask_before;
static bool holding, awaits_span;
static pid_t witness;
static int interruption;
static bool group_was_hit, came_before_node;
static int64_t held_since_ns, waited_ns;

void signals_hold(bool is_span) {
  awaits_span = is_span;
  sigemptyset(&watched);
  for (size_t i = 0; i < COUNT(ENDING_SIGNALS); i++) {
    int signal = ENDING_SIGNALS[i];
    if (!signal_is_hard_ignored(signal) && trap_list[signal] != (char *)SIG_IGN) {
      sigaddset(&watched, signal);
    }
  }
  held = watched;
  sigaddset(&held, SIGPIPE);
  sigprocmask(SIG_BLOCK, &held, &mask_before);
  holding = true;
  runtime.shared->waiting_leaders++;
  held_since_ns = clock_ns(CLOCK_MONOTONIC);
  interruption = 0;
}

sigset_t signals_shell_mask(void) {
  if (!holding) sigprocmask(SIG_BLOCK, NULL, &mask_before);
  return mask_before;
}

/* Sits in the shell's process group with every signal blocked, so that the ones it got can be read
 * off. */
static int be_witness(void *unused) {
  (void)unused;
  syscall(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL);
  for (;;) syscall(SYS_ppoll, NULL, 0, NULL, NULL, 0);
  return 0;
}

static void start_witness(void) {
  static char stack[16384] __attribute__((aligned(16)));
  sigset_t all, before;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  /* Without an exit signal, bash neither hears of this child nor waits for it. */
  witness = clone(be_witness, stack + sizeof stack, CLONE_VM | CLONE_FILES | CLONE_FS, NULL);
  sigpending(&unwitnessed);
  sigprocmask(SIG_SETMASK, &before, NULL);
}

static bool witness_got(int signal) {
  char path[40];
  Bytes status = {0};
  if (witness <= 0 || sigismember(&unwitnessed, signal)) {
    return signal == SIGINT || signal == SIGQUIT;
  }
  sleep_us(GROUP_DELIVERY_US);
  snprintf(path, sizeof path, "/proc/%d/status", witness);
  const char *line = bytes_read_file(&status, path) ? strstr(status.data, "ShdPnd:") : NULL;
  bool got = line && strtoull(line + strlen("ShdPnd:"), NULL, 16) >> (signal - 1) & 1;
  bytes_free(&status);
  return got;
}

/* False if the signal was not pending. `info` may be NULL. */
static bool take_pending(int signal, siginfo_t *info) {
  sigset_t one;
  sigemptyset(&one);
  sigaddset(&one, signal);
  return sigtimedwait(&one, info, &(struct timespec){0, 0}) > 0;
}

static int64_t head_start_ns(void) {
  return waited_ns < LONGEST_HEAD_START_NS ? waited_ns : LONGEST_HEAD_START_NS;
}

static void announce_restart(void) {
  int64_t ends_ns = clock_ns(CLOCK_MONOTONIC) + head_start_ns() + SUBSHELL_GRACE_NS;
  if (ends_ns > runtime.shared->restart_ends_ns) runtime.shared->restart_ends_ns = ends_ns;
}

static void judge_pending(void) {
  sigset_t pending;
  sigpending(&pending);
  for (size_t i = 0; i < COUNT(ENDING_SIGNALS) && !interruption; i++) {
    int signal = ENDING_SIGNALS[i];
    if (!sigismember(&pending, signal) || !sigismember(&watched, signal)) continue;
    group_was_hit = witness_got(signal);
    came_before_node = !group_was_hit && sigismember(&unwitnessed, signal);
    bool shell_survives = signal_is_trapped(signal) || signal == SIGQUIT;
    if (group_was_hit || came_before_node || !shell_survives || awaits_span) {
      interruption = signal;
      waited_ns = clock_ns(CLOCK_MONOTONIC) - held_since_ns;
      take_pending(signal, NULL);
      if (group_was_hit) announce_restart();
    } else {
      /* Bash runs a trap when the command has ended. The signal stays pending until then. */
      sigdelset(&watched, signal);
    }
  }
}

bool signals_wait_for(int fd, short events) {
  struct pollfd ready[] = {{fd, events, 0}, {-1, POLLIN, 0}};
  if (!interruption && poll(ready, 1, witness ? 0 : WITNESS_DELAY_MS) > 0) return true;
  if (!witness) start_witness();
  while (!interruption && !ready[0].revents) {
    ready[1].fd = signalfd(-1, &watched, SFD_CLOEXEC);
    poll(ready, COUNT(ready), ready[1].fd < 0 ? WITNESS_DELAY_MS : -1);
    close(ready[1].fd);
    judge_pending();
  }
  return !interruption;
}

int signals_interruption(void) {
  return interruption;
}

/* A write of replayed output raises SIGPIPE in the shell's own name, where the command would have
 * got it. */
static void discard_own_sigpipe(void) {
  siginfo_t info;
  bool came_from_outside = false;
  while (take_pending(SIGPIPE, &info)) came_from_outside |= info.si_pid != getpid();
  if (came_from_outside) raise(SIGPIPE);
}

static void release(void) {
  if (!holding) return;
  holding = false;
  runtime.shared->waiting_leaders--;
  if (witness > 0) {
    kill(witness, SIGKILL);
    while (waitpid(witness, NULL, __WCLONE) < 0 && kill(witness, 0) == 0) continue;
  }
  witness = 0;
  discard_own_sigpipe();
  sigprocmask(SIG_SETMASK, &mask_before, NULL);
}

static void deliver_now(void) {
  int signal = interruption;
  interruption = 0;
  if (signal) kill(getpid(), signal);
}

void signals_before_native_run(void) {
  bool is_sent = interruption && !came_before_node &&
                 courier_send(interruption, group_was_hit, head_start_ns());
  if (is_sent && group_was_hit) announce_restart();
  release();
  if (!is_sent) deliver_now();
}

void signals_await_subshells(void) {
  if (!terminating_signal || interruption || holding) return;
  const Shared *shared = runtime.shared;
  int64_t noticed_by_ns = clock_ns(CLOCK_MONOTONIC) + SUBSHELL_GRACE_NS;
  for (;;) {
    int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    bool may_restart = shared->waiting_leaders > 0 && now_ns < noticed_by_ns;
    if (!may_restart && now_ns >= shared->restart_ends_ns) return;
    sleep_us(SUBSHELL_POLL_US);
  }
}

void signals_forget(void) {
  if (interruption) courier_forget();
  interruption = 0;
}

void signals_after_node(void) {
  release();
  if (interruption && courier_recall()) interruption = 0;
  deliver_now();
}
