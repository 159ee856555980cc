#include "executor/commit/commit.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "executor/commit/file_steps.h"
#include "executor/commit/inputs.h"
#include "executor/commit/replay.h"
#include "overlay-sandbox/scratch.h"
#include "protocol/system.h"

static CommitOutcome apply_locked(const CommitPlan *plan, Waiter wait_for, Bytes *stamps,
                                  Bytes *why) {
  Span steps = plan->steps;
  Replay replay;
  CommitOutcome outcome = COMMIT_REFUSED;
  bool can_replay = replay_open(&replay, plan->output_folder, plan->chunks, steps.len > 0, why);
  if (can_replay && inputs_check(plan->inputs, why) && file_steps_check(steps, why)) {
    /* Files come first: whoever reads the output may go on to look at them. */
    outcome = file_steps_apply(steps, stamps, why);
    if (outcome == COMMIT_DONE) outcome = replay_write(&replay, steps.len == 0, wait_for, why);
  }
  replay_close(&replay);
  return outcome;
}

CommitOutcome commit_apply(const char *run_dir, const CommitPlan *plan, Waiter wait_for,
                           Bytes *stamps, Bytes *why) {
  /* Whoever removes the run folder locks it first. */
  int lock = make_private(open(run_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  CommitOutcome outcome = COMMIT_REFUSED;
  bool is_locked = lock >= 0 && flock(lock, LOCK_SH | LOCK_NB) == 0;
  if (is_locked && faccessat(lock, LIVING_MARK, F_OK, 0) == 0) {
    outcome = apply_locked(plan, wait_for, stamps, why);
  } else {
    failure(why, "lock", run_dir);
  }
  if (lock >= 0) close(lock);
  return outcome;
}
