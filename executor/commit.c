#include "executor/commit.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "executor/file_steps.h"
#include "executor/replay.h"
#include "protocol/system.h"

static CommitOutcome apply_locked(Span plan, Waiter wait_for, Bytes *stamps, Bytes *why) {
  const char *folder = take_text(&plan);
  Span chunks = take_span(&plan), steps = take_span(&plan);
  Replay replay;
  CommitOutcome outcome = COMMIT_REFUSED;
  if (replay_open(&replay, folder, chunks, steps.len > 0, why) && file_steps_check(steps, why)) {
    /* Files come first: whoever reads the output may go on to look at them. */
    outcome = file_steps_apply(steps, stamps, why);
    if (outcome == COMMIT_DONE) outcome = replay_write(&replay, steps.len == 0, wait_for, why);
  }
  replay_close(&replay);
  return outcome;
}

CommitOutcome commit_apply(const char *run_dir, Span plan, Waiter wait_for, Bytes *stamps, Bytes *why) {
  /* Whoever removes the run folder locks it first. */
  int lock = make_private(open(run_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  CommitOutcome outcome = COMMIT_REFUSED;
  if (lock >= 0 && flock(lock, LOCK_SH | LOCK_NB) == 0 && faccessat(lock, "alive", F_OK, 0) == 0) {
    outcome = apply_locked(plan, wait_for, stamps, why);
  } else {
    failure(why, "lock", run_dir);
  }
  if (lock >= 0) close(lock);
  return outcome;
}
