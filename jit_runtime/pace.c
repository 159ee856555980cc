#include "jit_runtime/pace.h"

/* Snapshots of nodes that prove cheap may cost this much, and a hundredth of the run. */
#define WASTE_ALLOWANCE_NS 20000000LL
/* After this many quick rounds in a row, watching for a slow one costs more than it gains. */
#define SURELY_QUICK 32
/* Tracing the start of a program costs about a quarter of this. */
#define LEAST_NS_PER_PROCESS 8000000LL
#define LONGEST_PATIENCE_NS 200000000LL
/* One slow round after so many quick ones has to take twice as long to be believed. */
#define QUICK_RUNS_PER_DOUBT 6

/* Other values count a node's quick rounds. */
enum { KNOWN_SLOW = -1, SPLIT = -2 };

/* The numbers of each script begin at another multiple of a high power of two. */
static size_t cost_slot(const Node *node) {
  return (size_t)(node->id + node->id / (COST_SLOTS + 1)) % COST_SLOTS;
}

static atomic_int *cheap_runs(const Node *node) {
  return &runtime.shared->cheap_runs[cost_slot(node)];
}

SplitTally *pace_split_tally(const Node *node) {
  return &runtime.shared->splits[cost_slot(node)];
}

bool pace_is_known_slow(const Node *node) {
  return *cheap_runs(node) == KNOWN_SLOW;
}

bool pace_has_run(const Node *node) {
  return *cheap_runs(node) != 0;
}

bool pace_is_surely_quick(const Node *node) {
  return node->looks_cheap || *cheap_runs(node) == SURELY_QUICK;
}

bool pace_may_be_slow(const Node *node) {
  if (attempts_at_turn()) return !node->is_chore && *cheap_runs(node) != SURELY_QUICK;
  if (*cheap_runs(node) != 0 || node->is_span) return pace_is_known_slow(node);
  if (runtime.settings.immediately) return true;
  int64_t age_ns = clock_ns(CLOCK_MONOTONIC) - runtime.shared->started_ns;
  return !node->looks_cheap && runtime.shared->wasted_ns < WASTE_ALLOWANCE_NS + age_ns / 100;
}

void pace_note_split(const Node *span) {
  *cheap_runs(span) = SPLIT;
}

bool pace_is_split(const Node *span) {
  return span->is_span && (attempts_at_turn() || *cheap_runs(span) == SPLIT);
}

void pace_note_start(Frame *frame) {
  frame->slow_before = runtime.shared->slow_count;
  frame->forks_before = runtime.shared->fork_count;
  frame->started_ns = clock_ns(CLOCK_MONOTONIC);
}

static int64_t least_worth_tracing_ns(const Frame *frame) {
  return (runtime.shared->fork_count - frame->forks_before) * LEAST_NS_PER_PROCESS;
}

int64_t pace_patience_ns(const Frame *frame) {
  int quick_runs = *cheap_runs(frame->node) > 0 ? *cheap_runs(frame->node) : 0;
  int64_t patience_ns = SLOW_NS + SLOW_NS * quick_runs / QUICK_RUNS_PER_DOUBT;
  int64_t tracing_ns = least_worth_tracing_ns(frame);
  if (tracing_ns > patience_ns) patience_ns = tracing_ns;
  return patience_ns < LONGEST_PATIENCE_NS ? patience_ns : LONGEST_PATIENCE_NS;
}

/* Its commands are each too quick for a snapshot, and yet together worth an attempt. */
static bool adds_up(const Frame *frame, int64_t took_ns) {
  bool has_slow_node = runtime.shared->slow_count != frame->slow_before;
  int64_t least_ns = least_worth_tracing_ns(frame);
  return !has_slow_node && least_ns > 0 && took_ns >= least_ns && took_ns <= LONGEST_SPAN_NS;
}

void pace_note_end(const Frame *frame, int64_t took_ns) {
  const Node *node = frame->node;
  if (pace_is_split(node)) return;
  bool is_slow = took_ns >= SLOW_NS && took_ns >= pace_patience_ns(frame) &&
                 (!node->is_span || adds_up(frame, took_ns));
  atomic_int *runs = cheap_runs(node);
  int quick_runs = *runs > 0 ? *runs : 0;
  if (is_slow) {
    *runs = KNOWN_SLOW;
    runtime.shared->slow_count += !node->is_span;
  } else if (quick_runs < SURELY_QUICK) {
    *runs = quick_runs + 1;
  }
  /* The fork costs the shell as much again, in page faults. */
  if (!is_slow && frame->snapshot_cost_ns) runtime.shared->wasted_ns += 2 * frame->snapshot_cost_ns;
}
