#include "splitting/ordered_parts.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/parts.h"
#include "splitting/restart.h"
#include "splitting/takeover.h"

/* The first blocks are no larger than a pipe, so that a reader which leaves early still ends its
 * writers. */
#define FIRST_BLOCK (1 << 16)
#define LARGEST_BLOCK (1 << 24)
/* Long enough to hide a process's start, and short enough that the last part keeps nobody waiting.
 */
#define PART_MS 60
#define INPUT_PATIENCE_MS 50
/* A log that is being followed may never pause, and never fill a block. */
#define LONGEST_HOLD_MS 250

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

static void abandon_input(Run *run) {
  size_t input = run->parts[0].block.input;
  while (run->count && run->parts[0].block.input == input) abandon_first(run);
  if (run->split->blocks.current == input) run->split->blocks.current++;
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

_Noreturn void run_parts(Split *split) {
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
      abandon_input(&run);
    }
  }
  if (has_missed_input(split) && restart_is_possible(split)) restart_whole(split);
  int wait_status = aggregator_finish(run.aggregator);
  check_output(&run);
  parts_end_like(split, wait_status || run.any_found ? wait_status : W_EXITCODE(1, 0));
}
