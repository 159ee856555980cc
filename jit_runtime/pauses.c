#include "jit_runtime/pauses.h"

#include "jit_runtime/runtime.h"
#include "protocol/generated/sleep.h"

/* Bash forgets this in a subshell of a background job. */
static bool has_background_ancestor;

static bool is_real(void) {
  return runtime.shared && (runtime.role == ROLE_LEADER || runtime.role == ROLE_PLAIN);
}

bool is_in_background(void) {
  const int detached = SUBSHELL_ASYNC | SUBSHELL_PROCSUB | SUBSHELL_COPROC;
  return has_background_ancestor || (subshell_environment & detached);
}

static atomic_int *sleeper_slot(pid_t pid) {
  return &runtime.shared->sleepers[pid % SLEEPER_SLOTS];
}

/* The pauses of a background job, such as a heartbeat, do not hold the script up. */
static void note_pause(void) {
  if (!is_real() || is_in_background()) return;
  runtime.shared->paused_until_ns[runtime.script.depth] = clock_ns(CLOCK_REALTIME);
}

void pauses_before_fork(void) {
  if (is_real() && is_in_background()) has_background_ancestor = true;
}

void pauses_before_exec(const char *path) {
  if (!is_real() || has_background_ancestor) return;
  const char *slash = strrchr(path, '/');
  if (strcmp(slash ? slash + 1 : path, SLEEP_PROGRAM) == 0) *sleeper_slot(getpid()) = getpid();
}

void pauses_after_child(pid_t child) {
  if (!is_real() || *sleeper_slot(child) != child) return;
  *sleeper_slot(child) = 0;
  note_pause();
}

void pauses_after_timeout(void) {
  note_pause();
}
