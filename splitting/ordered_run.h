/* The state of a command whose parts' outputs are aggregated in order. */
#ifndef HS_ORDERED_RUN_H
#define HS_ORDERED_RUN_H

#include "splitting/aggregators.h"

typedef struct {
  Block block;
  pid_t pid;
  int process, output, errors, wait_status;
  int64_t started_ns;
  bool has_ended;
} Part;

typedef struct {
  Split *split;
  Aggregator *aggregator;
  Part *parts; /* in the order of their blocks */
  int count, running, most_running;
  off_t block_size;
  bool any_found;
  Block sample; /* the block that gave the most output so far */
  off_t sample_output;
  int64_t lines_done; /* counted only if `makes_up_lines` */
} Run;

/* grep does less, and says less, when it sees that nobody will read its output. */
static inline bool parts_share_stdout(const Split *split) {
  return split->output.is_discarded && !split->plan.aggregator_words.len;
}

#endif
