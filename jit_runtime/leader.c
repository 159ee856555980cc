#include "jit_runtime/leader.h"

#include <poll.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "executor/commit/commit.h"
#include "jit_runtime/daemon_link.h"
#include "jit_runtime/effects.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/overrun.h"
#include "jit_runtime/pace.h"
#include "jit_runtime/scout.h"
#include "jit_runtime/shell_state.h"
#include "jit_runtime/signals.h"
#include "jit_runtime/snapshot.h"
#include "overlay-sandbox/refresh.h"

#define FEWEST_PROCESSES 2048

static int64_t arrivals;
/* The daemon holds attempts for this shell, and must hear of every node. */
static bool engaged;
/* The node that bash is running for this leader, and the signals that were blocked before it. */
static Frame *running;
static sigset_t mask_at_node;
/* This process is part of a node that captures a loop's output. */
static bool leads_substitution;
static bool has_arrived;
/* Until then, the other cores have enough to do without the nodes inside the one in progress. */
static int64_t quiet_until_ns;

static bool has_job_to_report(void) {
  for (int i = 0; i < js.j_jobslots; i++) {
    const JOB *job = jobs[i];
    bool is_unreported = job && job->state == JDEAD && !(job->flags & J_NOTIFIED);
    if (is_unreported && WIFSIGNALED(job->pipe->status)) return true;
  }
  return false;
}

/* Replayed output would hit a size limit in the shell itself, and attempts would use up a small
 * number of processes. */
static bool has_tight_limits(void) {
  struct rlimit size, processes;
  return getrlimit(RLIMIT_FSIZE, &size) < 0 || size.rlim_cur != RLIM_INFINITY ||
         getrlimit(RLIMIT_NPROC, &processes) < 0 || processes.rlim_cur < FEWEST_PROCESSES;
}

/* Background jobs are parallel by hand, and the end of most substitutions is near. */
static bool is_unled(void) {
  const int substitution = SUBSHELL_COMSUB | SUBSHELL_PROCSUB;
  /* Bash counts a process substitution as a background job too. */
  if (leads_substitution && subshell_environment & SUBSHELL_PROCSUB) return false;
  return subshell_environment &
         (SUBSHELL_ASYNC | SUBSHELL_COPROC | (leads_substitution ? 0 : substitution));
}

bool leader_may_speculate(void) {
  if (runtime.shared->daemon == DAEMON_UNAVAILABLE || is_unled()) return false;
  return !job_control && !signal_is_trapped(SIGCHLD) && !has_job_to_report();
}

static void take_snapshot(Frame *frame, bool at_once) {
  int64_t before = clock_ns(CLOCK_MONOTONIC);
  at_once = at_once || runtime.settings.immediately || pace_is_known_slow(frame->node);
  pace_note_start(frame);
  snapshot_take(frame, at_once, signals_shell_mask());
  engaged = true;
  frame->snapshot_cost_ns += clock_ns(CLOCK_MONOTONIC) - before;
}

/* In the middle of the node. The scout finds that it has no children, and so gets to its end. */
static void take_late_snapshot(void) {
  Frame *frame = running;
  int64_t slow_at_ns = frame->started_ns + pace_patience_ns(frame);
  if (clock_ns(CLOCK_MONOTONIC) < slow_at_ns) return overrun_extend(slow_at_ns, take_late_snapshot);
  if (has_tight_limits()) return;
  frame->is_quiet = false;
  if (!frame->arrival) frame->arrival = ++arrivals;
  has_arrived = engaged = true;
  snapshot_take(frame, true, mask_at_node);
  if (runtime.role == ROLE_SCOUT) scout_catch_up(frame);
}

static void refuse_commit(const char *why) {
  link_send(&(LeaderMessage){.kind = LEADER_REFUSED, .detail = why});
}

static void commit(Frame *frame, const LeaderOrder *order) {
  if (signals_interruption()) return refuse_commit("a signal came");
  Span effects = order->effects;
  Bytes stamps = {0}, why = {0};
  CommitOutcome outcome = COMMIT_REFUSED;
  if (effects_fit(effects, &why)) {
    outcome = commit_apply(runtime.shared->run_dir, &order->plan, signals_wait_for, &stamps, &why);
  }
  if (outcome == COMMIT_REFUSED) {
    refuse_commit(span_of(&why).data);
  } else {
    frame->skipped = true;
    effects_apply(effects);
    if (outcome == COMMIT_INTERRUPTED) last_command_exit_value = 128 + signals_interruption();
    if (outcome == COMMIT_BROKEN) {
      internal_error("%s", why.data);
      last_command_exit_value = EXECUTION_FAILURE;
      frame->fails_shell = exit_immediately_on_error;
    }
    link_send(&(LeaderMessage){.kind = LEADER_COMMITTED, .stamps = span_of(&stamps)});
  }
  bytes_free(&stamps);
  bytes_free(&why);
}

static void report_arrival(const Frame *frame, bool watched) {
  Bytes state = {0};
  LeaderMessage message = {
      .kind = LEADER_ARRIVE,
      .arrival = frame->arrival,
      .node = nodes_reference(frame->node),
      .watched = watched,
      .at_us = clock_ns(CLOCK_REALTIME) / 1000,
      .paused_until_ns = runtime.shared->paused_until_ns[runtime.script.depth],
  };
  if (engaged) put_shell_state(&state);
  if (is_caching()) message.node.text = frame->node->text;
  message.state = span_of(&state);
  link_send(&message);
  bytes_free(&state);
}

static void keep_quiet(Frame *frame) {
  frame->keeps_quiet = true;
  quiet_until_ns = clock_ns(CLOCK_MONOTONIC) + LONGEST_SPAN_NS;
}

static void follow_order(Frame *frame, const LeaderOrder *order) {
  engaged = order->kind == ORDER_COMMIT || order->engaged;
  frame->is_entered = order->kind == ORDER_ENTER;
  if (order->kind == ORDER_COMMIT) commit(frame, order);
  if (order->is_for_good) pace_note_split(frame->node);
  if (order->keeps_quiet) keep_quiet(frame);
  if (order->rest_ms) {
    runtime.shared->rests_until_ns = clock_ns(CLOCK_MONOTONIC) + order->rest_ms * 1000000;
  }
  if (order->takes_snapshot && !signals_interruption()) take_snapshot(frame, false);
}

static void consult_daemon(Frame *frame, bool watched) {
  Bytes message = {0};
  LeaderOrder order;
  report_arrival(frame, watched);
  signals_hold(frame->node->is_span);
  while (link_descriptor() >= 0) {
    if (!signals_wait_for(link_descriptor(), POLLIN)) {
      link_send(&(LeaderMessage){.kind = LEADER_ABANDON});
    }
    if (!link_receive(&order, &message)) break;
    if (order.kind == ORDER_SNAPSHOT) {
      if (!signals_interruption()) take_snapshot(frame, true);
      if (runtime.role != ROLE_LEADER) return;
      continue;
    }
    follow_order(frame, &order);
    break;
  }
  /* After a commit, traps must wait until the node has ended. */
  if (runtime.role == ROLE_LEADER && !frame->skipped) signals_before_native_run();
  bytes_free(&message);
}

/* The shell's own share takes a system call, and matters only where attempts may run beside it. */
static int64_t cpu_so_far_us(const Frame *frame) {
  int64_t own_ns = frame->counts_own_cpu ? clock_ns(CLOCK_PROCESS_CPUTIME_ID) : 0;
  return runtime.children_cpu_us + own_ns / 1000;
}

static void arrive(Frame *frame, bool watched) {
  frame->arrival = ++arrivals;
  has_arrived = true;
  snapshot_dismiss();
  if (watched && attempts_at_turn()) {
    daemon_start_aside();
    engaged = link_await();
  }
  if (link_connect()) return consult_daemon(frame, watched);
  engaged = false;
  frame->is_entered = frame->node->is_span && !watched;
  if (watched && frame->node->is_span) keep_quiet(frame);
  if (watched) take_snapshot(frame, false);
}

/* Until when the daemon is not to hear of the node; 0 if it may now. A rest says nothing about a
 * node that is new, or that takes much longer than the rounds which have not paid. */
static int64_t silence_ends_ns(const Node *node) {
  int64_t rests_until_ns = pace_has_run(node) ? runtime.shared->rests_until_ns : 0;
  if (!rests_until_ns && !quiet_until_ns) return 0;
  int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
  if (now_ns < quiet_until_ns) return quiet_until_ns;
  return now_ns < rests_until_ns ? now_ns + LONGEST_SPAN_NS : 0;
}

static void begin_native_run(Frame *frame) {
  pace_note_start(frame);
  if (frame->is_entered) return;
  runtime.shared->native_count += !frame->node->is_span;
  frame->counts_own_cpu = frame->arrival != 0;
  frame->cpu_before_us = cpu_so_far_us(frame);
  running = frame;
  if (frame->is_quiet) return;
  runtime.children_peak_kb = 0;
  runtime.split_tally = pace_split_tally(frame->node);
}

void leader_enter(Frame *frame) {
  const Node *node = frame->node;
  running = NULL;
  overrun_forget();
  if (pace_is_split(node)) return;
  if (runtime.shared->daemon == DAEMON_ABSENT) engaged = false;
  int64_t silent_until_ns = silence_ends_ns(node);
  bool watched = !silent_until_ns && pace_may_be_slow(node);
  bool reports = watched || (engaged && !silent_until_ns);
  /* The limits take system calls to ask for, which cost more than a builtin. */
  if (!leader_may_speculate() || (reports && has_tight_limits())) {
    runtime.shared->native_count += !node->is_span;
    return;
  }
  if (runtime.settings.records_all) daemon_start_aside();
  frame->awaits_leaving = true;
  frame->outer_split_tally = runtime.split_tally;
  frame->is_quiet = silent_until_ns && silent_until_ns == quiet_until_ns;
  frame->is_entered = node->is_span && !reports;
  if (reports) arrive(frame, watched);
  if (runtime.role != ROLE_LEADER || frame->skipped) return;
  begin_native_run(frame);
  bool is_attended = watched || (engaged && reports);
  if (is_attended || frame->is_entered || pace_is_surely_quick(node)) return;
  int64_t slow_at_ns = frame->started_ns + SLOW_NS;
  mask_at_node = signals_shell_mask();
  overrun_watch(slow_at_ns > silent_until_ns ? slow_at_ns : silent_until_ns, take_late_snapshot);
}

static void report_native_run(const Frame *frame, int64_t took_ns) {
  SplitTally *split = pace_split_tally(frame->node);
  int64_t splitting_us = atomic_exchange(&split->cost_us, 0);
  LeaderMessage message = {
      .kind = LEADER_DONE,
      .arrival = frame->arrival,
      .node = nodes_reference(frame->node),
      .status = last_command_exit_value,
      .started_us = (clock_ns(CLOCK_REALTIME) - took_ns) / 1000,
      .took_us = took_ns / 1000,
      .cpu_us = cpu_so_far_us(frame) - frame->cpu_before_us - splitting_us,
      .splitting_us = splitting_us,
      .peak_kb = runtime.children_peak_kb,
      .width = atomic_exchange(&split->width, 0),
  };
  if (took_ns >= SLOW_NS) runtime.shared->has_report = true;
  link_connect();
  link_send(&message);
}

static void end_native_run(const Frame *frame) {
  int64_t took_ns = clock_ns(CLOCK_MONOTONIC) - frame->started_ns;
  pace_note_end(frame, took_ns);
  if (frame->is_entered) return;
  if (runtime.shared->daemon == DAEMON_STARTED && !frame->node->is_span) {
    refresh_early_looks(runtime.shared->run_dir, took_ns);
  }
  bool is_awaited = frame->arrival && runtime.shared->daemon != DAEMON_ABSENT;
  bool is_news = took_ns >= SLOW_NS || is_awaited || runtime.settings.records_all;
  if (is_news && !frame->is_quiet) report_native_run(frame, took_ns);
}

void leader_leave(const Frame *frame) {
  running = NULL;
  overrun_forget();
  /* Before connecting: a snapshot that has found the daemon can then count on this report. */
  if (!frame->is_quiet) snapshot_dismiss();
  runtime.split_tally = frame->outer_split_tally;
  if (frame->keeps_quiet) quiet_until_ns = 0;
  if (!frame->skipped) end_native_run(frame);
  signals_after_node();
  if (frame->fails_shell) exit_shell(EXECUTION_FAILURE);
}

void leader_after_fork(void) {
  link_forget();
  snapshot_forget();
  overrun_forget();
  /* The daemon knows only the shells that have arrived somewhere. */
  if (has_arrived || !runtime.parent_leader) runtime.parent_leader = getppid();
  if (is_unled()) runtime.role = ROLE_PLAIN;
  if (running) leads_substitution = running->node->captures_loop;
  has_arrived = engaged = false;
  running = NULL;
}
