/* Decides whether a command is worth splitting, and in which of the two ways. */
#include "splitting/splitter.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/dealer.h"
#include "splitting/ordered_parts.h"
#include "splitting/resources.h"
#include "splitting/restart.h"
#include "splitting/trial.h"

#define LEAST_FILE_BYTES (1 << 19)

static bool open_streams(Split *split) {
  /* A descriptor of hs's own would take the place of a closed one. */
  if (fcntl(STDIN_FILENO, F_GETFD) < 0 || !output_open(&split->output)) return false;
  if (split->output.is_terminal && !split->plan.ignores_terminal) return false;
  bool is_under_stdbuf = environment_value(split->environment, "_STDBUF_O") != NULL;
  split->output.is_unbuffered = split->plan.is_unbuffered || is_under_stdbuf;
  return blocks_open(&split->blocks, split->plan.inputs);
}

/* Reads nothing from a pipe, and waits for one only if the command would. */
static bool is_worthwhile(Split *split) {
  off_t least = split->fixed_block_size ? 1 : LEAST_FILE_BYTES;
  if (!open_streams(split) || blocks_end_small(&split->blocks, least)) return false;
  if (!resources_suffice(split) || !trial_accepts_arguments(split)) return false;
  if (!blocks_are_large(&split->blocks, least)) return false;
  return !(split->plan.stops_at_nul && blocks_show_nul(&split->blocks));
}

/* True in a function's part. */
static bool run_if_worthwhile(Split *split) {
  switch (setjmp(split->way_back)) {
    case BACK_AS_PART: return true;
    case BACK_AS_WHOLE: return false;
  }
  restart_prepare(split);
  if (!is_worthwhile(split)) return false;
  if (strcmp(split->plan.aggregator, "merge-any") == 0) deal_and_merge(split);
  run_parts(split);
}

bool split_try(Split *split) {
  const SplitPlan *plan = &split->plan;
  bool gains_nothing = plan->copies_only || split->width < plan->least_width;
  if (gains_nothing && !split->fixed_block_size) return false;
  struct sigaction on_child, on_broken_pipe;
  sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &on_child);
  sigaction(SIGPIPE, NULL, &on_broken_pipe);
  bool is_part = run_if_worthwhile(split);
  sigaction(SIGCHLD, &on_child, NULL);
  sigaction(SIGPIPE, &on_broken_pipe, NULL);
  restart_prepare(NULL);
  blocks_close(&split->blocks);
  return is_part;
}
