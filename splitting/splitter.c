/* Each block gets a process of its own, and the outputs are aggregated in order. A part that
 * complains or fails is thrown away, and one process takes all the rest: so a message comes once,
 * and the command ends where it would have. */
#include "splitting/splitter.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/aggregators.h"
#include "splitting/dealer.h"
#include "splitting/parts.h"
#include "splitting/resources.h"
#include "splitting/restart.h"
#include "splitting/trial.h"

/* The first blocks are no larger than a pipe, so that a reader which leaves early still ends its
 * writers. */
#define FIRST_BLOCK (1 << 16)
#define LARGEST_BLOCK (1 << 24)
#define LEAST_FILE_BYTES (1 << 19)
/* Long enough to hide a process's start, and short enough that the last part keeps nobody waiting.
 */
#define PART_MS 60
#define INPUT_PATIENCE_MS 50
/* A log that is being followed may never pause, and never fill a block. */
#define LONGEST_HOLD_MS 250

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
static bool parts_share_stdout(const Split *split) {
  return split->output.is_discarded && !split->plan.aggregator_words.len;
}

static void start_part(Run *run, Block block) {
  Split *split = run->split;
  Part *part = &run->parts[run->count++];
  *part = (Part){.block = block, .process = -1, .output = growing_store()};
  part->errors = memory_store();
  part->started_ns = clock_ns(CLOCK_MONOTONIC);
  bool may_hold_stop = split->plan.stops_at_nul && block.is_copy;
  bool is_unfit = block.has_huge_line || (may_hold_stop && block_holds_nul(&block));
  if (is_unfit) {
    part->has_ended = true;
    part->wait_status = -1;
    return;
  }
  int input = part_input(&block);
  int output = parts_share_stdout(split) ? -1 : part->output;
  part->pid = part_start(split, input, output, part->errors, block.input);
  close(input);
  part->process = open_process(part->pid);
  if (part->process < 0) split_fail("watch a part");
  if (++run->running > run->most_running) split->note_width(run->most_running = run->running);
}

static void end_part(Run *run, Part *part) {
  part->wait_status = part_wait(part->pid);
  part->has_ended = true;
  close(part->process);
  part->process = -1;
  run->running--;
}

static void adapt_block_size(Run *run, const Part *part) {
  int64_t took_ms = (clock_ns(CLOCK_MONOTONIC) - part->started_ns) / 1000000;
  bool spills = run->split->plan.aggregator_words.len > 0;
  if (run->split->fixed_block_size || part->block.end - part->block.start < run->block_size / 2)
    return;
  bool is_too_small = took_ms < PART_MS || spills;
  if (is_too_small && run->block_size < LARGEST_BLOCK) run->block_size *= 2;
}

static bool aggregate(Span piece, void *aggregator) {
  aggregator_take(aggregator, piece);
  return true;
}

static bool count_lines(Span piece, void *count) {
  for (const char *at = piece.data; (at = memchr(at, '\n', piece.len - (size_t)(at - piece.data)));
       at++)
    ++*(int64_t *)count;
  return true;
}

static void drop_first(Run *run) {
  close(run->parts[0].output);
  close(run->parts[0].errors);
  block_release(&run->parts[0].block);
  memmove(run->parts, run->parts + 1, (size_t)--run->count * sizeof *run->parts);
}

static void abandon_first(Run *run) {
  if (!run->parts[0].has_ended) {
    kill(run->parts[0].pid, SIGKILL);
    end_part(run, &run->parts[0]);
  }
  drop_first(run);
}

static Block output_of(const Part *part) {
  return (Block){.fd = part->output, .end = lseek(part->output, 0, SEEK_END)};
}

static bool is_deliverable(const Run *run, const Part *part) {
  if (!part_succeeded(run->split, part->wait_status) || lseek(part->errors, 0, SEEK_END) > 0)
    return false;
  Block output = output_of(part);
  return aggregator_understands(run->aggregator, &part->block, &output) ||
         !restart_is_possible(run->split);
}

/* For the line numbers in its messages, the rest of a pipe follows as many empty lines as are gone.
 */
static bool makes_up_lines(const Run *run) {
  const Split *split = run->split;
  bool reads_pipe = !split->blocks.inputs[0].is_file;
  return split->plan.counts_lines && reads_pipe && aggregator_only_joins(run->aggregator);
}

static void deliver_first(Run *run) {
  Part *part = &run->parts[0];
  Block output = output_of(part);
  int64_t lines = 0;
  if (aggregator_counts_lines(run->aggregator) || makes_up_lines(run)) {
    scan_range(part->block.fd, part->block.start, part->block.end, count_lines, &lines);
  }
  if (makes_up_lines(run)) run->lines_done += lines;
  aggregator_begin_part(run->aggregator, part->block.input);
  scan_range(output.fd, 0, output.end, aggregate, run->aggregator);
  aggregator_end_part(run->aggregator, lines, part->block.ends_input);
  aggregator_flush(run->aggregator);
  run->any_found |= part->wait_status == 0;
  if (output.end > run->sample_output) {
    block_release(&run->sample);
    run->sample = part->block;
    run->sample_output = output.end;
    part->block.is_copy = false;
  }
  drop_first(run);
}

static char buffer[1 << 16];

/* In a child: writes what is left of one input, from the blocks in hand on. */
static void feed_rest(const Run *run, size_t input, int to) {
  const Blocks *blocks = &run->split->blocks;
  for (int i = 0; i < run->count && run->parts[i].block.input == input; i++) {
    if (!send_block(&run->parts[i].block, to)) return;
  }
  if (blocks->current != input) return;
  const Input *source = &blocks->inputs[input];
  if (source->is_file) {
    bool is_sent =
        send_block(&(Block){.fd = source->fd, .start = source->at, .end = source->size}, to);
    if (is_sent) lseek(source->fd, source->size, SEEK_SET);
    return;
  }
  if (!send_block(&(Block){.fd = blocks->pending, .end = blocks->pending_len}, to)) return;
  for (ssize_t len; (len = read(STDIN_FILENO, buffer, sizeof buffer)) > 0;) {
    if (!write_all(to, buffer, (size_t)len)) return;
  }
}

static bool send_empty_lines(int64_t count, int to) {
  memset(buffer, '\n', sizeof buffer);
  for (; count > (int64_t)sizeof buffer; count -= (int64_t)sizeof buffer) {
    if (!write_all(to, buffer, sizeof buffer)) return false;
  }
  return write_all(to, buffer, (size_t)count);
}

/* Returns a pipe that gives `lead`, or else the made-up lines, and then the rest of an input. */
static int start_feeder(const Run *run, const Block *lead, size_t input, pid_t *feeder) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) < 0) split_fail("make a pipe");
  *feeder = part_fork(run->split);
  if (*feeder == 0) {
    close(ends[0]);
    bool is_open = lead ? send_block(lead, ends[1]) : send_empty_lines(run->lines_done, ends[1]);
    if (is_open) feed_rest(run, input, ends[1]);
    _exit(0);
  }
  close(ends[1]);
  return ends[0];
}

/* Runs the command on `in`, which it closes, and returns its wait status. */
static int run_directly(Split *split, int in, int out, size_t input) {
  pid_t command = part_start(split, in, out, -1, input);
  close(in);
  return part_wait(command);
}

static int run_aggregated(Run *run, int in, size_t input) {
  Split *split = run->split;
  int64_t unwanted = run->lines_done ? run->lines_done * trial_empty_line_output(split) : 0;
  int out[2];
  if (pipe2(out, O_CLOEXEC) < 0) split_fail("make a pipe");
  /* A message must not overtake output on its way through hs. */
  int held_errors = split->output.meets_errors ? memory_store() : -1;
  pid_t command = part_start(split, in, out[1], held_errors, input);
  close(in);
  close(out[1]);
  for (ssize_t len; (len = read(out[0], buffer, sizeof buffer)) > 0;) {
    ssize_t skipped = unwanted < len ? unwanted : len;
    unwanted -= skipped;
    aggregator_take(run->aggregator, (Span){buffer + skipped, (size_t)(len - skipped)});
    aggregator_flush(run->aggregator);
    if (split->output.error) end_with_write_error(split);
  }
  close(out[0]);
  int wait_status = part_wait(command);
  aggregator_drain(run->aggregator);
  release_errors(held_errors);
  return wait_status;
}

/* Each command has its own words and status for a failed write, so it is made to meet one. */
static void check_output(Run *run) {
  Split *split = run->split;
  if (!split->output.error) return;
  if (restart_is_possible(split)) restart_whole(split);
  parts_stop();
  int failing = output_failing_like(&split->output);
  if (failing < 0 || run->sample_output == 0) end_with_write_error(split);
  pid_t feeder;
  int in = start_feeder(run, &run->sample, run->sample.input, &feeder);
  int wait_status = run_directly(split, in, failing, run->sample.input);
  parts_stop();
  end_like(wait_status);
}

/* Gives all that is left of the first part's input to one process. */
static void run_rest(Run *run) {
  Split *split = run->split;
  size_t input = run->parts[0].block.input;
  bool needs_no_edits = aggregator_only_joins(run->aggregator) && run->lines_done == 0;
  bool is_direct = needs_no_edits || parts_share_stdout(split);
  if (is_direct) aggregator_drain(run->aggregator);
  check_output(run);
  aggregator_begin_part(run->aggregator, input);
  pid_t feeder;
  int in = start_feeder(run, NULL, input, &feeder);
  int wait_status = is_direct ? run_directly(split, in, -1, input) : run_aggregated(run, in, input);
  kill(feeder, SIGKILL);
  part_wait(feeder);
  if (!part_succeeded(split, wait_status)) {
    /* A command that needs all of its input prints nothing if it fails. */
    if (!plan_merges(&split->plan)) aggregator_finish(run->aggregator);
    end_like(wait_status);
  }
  aggregator_end_part(run->aggregator, 0, true);
  run->any_found |= wait_status == 0;

  while (run->count && run->parts[0].block.input == input) abandon_first(run);
  if (split->blocks.current == input) split->blocks.current++;
}

static bool has_room(const Run *run) {
  return run->running < run->split->width && run->count < 2 * run->split->width;
}

static bool is_input_overdue(const Split *split) {
  int64_t held_ms = (clock_ns(CLOCK_MONOTONIC) - split->blocks.pending_since_ns) / 1000000;
  return held_ms >= LONGEST_HOLD_MS && !split->plan.aggregator_words.len;
}

/* cat and tr pass on a line before it ends, such as a prompt or a progress bar. */
static bool unfinished_line_may_show(const Split *split) {
  off_t len = split->blocks.pending_len;
  bool is_prompt = split->output.is_unbuffered || split->output.is_terminal;
  return len >= (is_prompt ? 1 : STDIO_BLOCK) && !split->plan.aggregator_words.len;
}

/* Waits for a part to end or for input. True if the input has stalled. */
static bool await_change(Run *run) {
  Blocks *blocks = &run->split->blocks;
  struct pollfd ready[run->count + 1];
  for (int i = 0; i < run->count; i++) ready[i] = (struct pollfd){run->parts[i].process, POLLIN, 0};
  ready[run->count] = (struct pollfd){blocks_awaited_pipe(blocks, run->block_size), POLLIN, 0};
  bool holds_input = blocks->whole > 0 || unfinished_line_may_show(run->split);
  bool may_stall = ready[run->count].fd >= 0 && holds_input && has_room(run);
  bool is_idle = poll(ready, (nfds_t)run->count + 1, may_stall ? INPUT_PATIENCE_MS : -1) == 0;
  for (int i = 0; i < run->count; i++) {
    if (!ready[i].revents) continue;
    end_part(run, &run->parts[i]);
    adapt_block_size(run, &run->parts[i]);
  }
  if (ready[run->count].revents) blocks_read_pipe(blocks, run->block_size);
  if (!may_stall || !is_input_overdue(run->split)) return is_idle;
  blocks->gives_up_line = blocks->whole == 0;
  return true;
}

/* A command that has to wait for its reader sees what that reader appends to its input. */
static bool has_missed_input(const Split *split) {
  const Output *output = &split->output;
  bool has_waited = output->is_pipe && output->written > fcntl(STDOUT_FILENO, F_GETPIPE_SZ);
  return has_waited && blocks_files_have_grown(&split->blocks);
}

_Noreturn static void run_parts(Split *split) {
  Run run = {
      .split = split,
      .aggregator = aggregator_create(split),
      .parts = calloc(2 * (size_t)split->width, sizeof(Part)),
      .block_size = split->fixed_block_size ? split->fixed_block_size : FIRST_BLOCK,
  };
  Block block;
  for (bool has_stalled = false; run.count || !blocks_are_over(&split->blocks);
       check_output(&run)) {
    const Part *first = &run.parts[0];
    if (has_room(&run) && blocks_take(&split->blocks, run.block_size, has_stalled, &block)) {
      has_stalled = false;
      start_part(&run, block);
    } else if (!run.count || !first->has_ended) {
      has_stalled = await_change(&run);
    } else if (is_deliverable(&run, first)) {
      deliver_first(&run);
    } else if (restart_is_possible(split)) {
      while (run.count) abandon_first(&run);
      restart_whole(split);
    } else {
      run_rest(&run);
    }
  }
  if (has_missed_input(split) && restart_is_possible(split)) restart_whole(split);
  int wait_status = aggregator_finish(run.aggregator);
  check_output(&run);
  parts_end_like(split, wait_status || run.any_found ? wait_status : W_EXITCODE(1, 0));
}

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
