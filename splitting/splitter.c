/* Each block gets a process of its own, and the outputs are aggregated in order. A part that complains or fails
 * is thrown away, and one process takes all the rest: so a message comes once, and the command ends where it would have. */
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
#include "splitting/restart.h"

/* The first blocks are no larger than a pipe, so that a reader which leaves early still ends its writers. */
#define FIRST_BLOCK (1 << 16)
#define LARGEST_BLOCK (1 << 24)
#define LEAST_FILE_BYTES (1 << 19)
/* Long enough to hide a process's start, and short enough that the last part keeps nobody waiting. */
#define PART_MS 60
#define INPUT_PATIENCE_MS 50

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
} Run;

bool split_is_worthwhile(Split *split) {
  const SplitPlan *plan = &split->plan;
  if ((plan->copies_only || split->width < plan->least_width) && !split->fixed_block_size) return false;
  bool worthwhile = blocks_open(&split->blocks, plan->inputs) &&
                    blocks_are_large(&split->blocks, split->fixed_block_size ? 1 : LEAST_FILE_BYTES) &&
                    !(plan->stops_at_nul && blocks_files_hold_nul(&split->blocks));
  if (!worthwhile) blocks_close(&split->blocks);
  return worthwhile;
}

static bool is_success(const Run *run, int wait_status) {
  return wait_status == 0 || (run->split->plan.one_means_none && wait_status == W_EXITCODE(1, 0));
}

/* False in a function's part. */
static bool start_part(Run *run, Block block) {
  Part *part = &run->parts[run->count++];
  *part = (Part){.block = block, .process = -1, .output = memory_store(), .errors = memory_store(), .started_ns = clock_ns(CLOCK_MONOTONIC)};
  if (run->split->plan.stops_at_nul && block.is_copy && block_holds_nul(&block)) {
    part->has_ended = true;
    part->wait_status = -1;
    return true;
  }
  int input = part_input(&block);
  part->pid = part_start(run->split, input, part->output, part->errors, block.input);
  close(input);
  if (part->pid == 0) return false;
  part->process = open_process(part->pid);
  if (part->process < 0) split_fail("watch a part");
  if (++run->running > run->most_running) run->split->note_width(run->most_running = run->running);
  return true;
}

static void end_part(Run *run, Part *part) {
  part->wait_status = wait_for_child(part->pid);
  part->has_ended = true;
  close(part->process);
  part->process = -1;
  run->running--;
}

static void adapt_block_size(Run *run, const Part *part) {
  int64_t took_ms = (clock_ns(CLOCK_MONOTONIC) - part->started_ns) / 1000000;
  bool spills = run->split->plan.aggregator_words.len > 0;
  if (run->split->fixed_block_size || part->block.end - part->block.start < run->block_size / 2) return;
  if ((took_ms < PART_MS || spills) && run->block_size < LARGEST_BLOCK) run->block_size *= 2;
}

static bool aggregate(Span piece, void *aggregator) { return aggregator_take(aggregator, piece), true; }

static bool count_lines(Span piece, void *count) {
  for (const char *at = piece.data; (at = memchr(at, '\n', piece.len - (size_t)(at - piece.data))); at++) ++*(int64_t *)count;
  return true;
}

static void drop_first(Run *run) {
  close(run->parts[0].output);
  close(run->parts[0].errors);
  block_release(&run->parts[0].block);
  memmove(run->parts, run->parts + 1, (size_t)--run->count * sizeof *run->parts);
}

static void abandon_first(Run *run) {
  if (!run->parts[0].has_ended) kill(run->parts[0].pid, SIGKILL), end_part(run, &run->parts[0]);
  drop_first(run);
}

static void deliver_first(Run *run) {
  const Part *part = &run->parts[0];
  int64_t lines = 0;
  if (aggregator_counts_lines(run->aggregator)) scan_range(part->block.fd, part->block.start, part->block.end, count_lines, &lines);
  aggregator_begin_part(run->aggregator, part->block.input);
  scan_range(part->output, 0, lseek(part->output, 0, SEEK_END), aggregate, run->aggregator);
  aggregator_end_part(run->aggregator, lines, part->block.ends_input);
  aggregator_flush(run->aggregator);
  run->any_found |= part->wait_status == 0;
  drop_first(run);
}

/* In a child: writes what is left of one input, from the blocks in hand on. */
_Noreturn static void feed_rest(Run *run, size_t input, int to) {
  Blocks *blocks = &run->split->blocks;
  Block block;
  for (int i = 0; i < run->count && run->parts[i].block.input == input; i++) {
    if (!send_block(&run->parts[i].block, to)) _exit(0);
  }
  while (blocks->current == input) {
    if (blocks_awaited_pipe(blocks, FIRST_BLOCK) >= 0) blocks_read_pipe(blocks, FIRST_BLOCK);
    if (!blocks_take(blocks, FIRST_BLOCK, true, &block)) continue;
    if (!send_block(&block, to)) break;
    block_release(&block);
  }
  _exit(0);
}

/* Gives all that is left of the first part's input to one process. False in a function's part. */
static bool run_rest(Run *run) {
  static char buffer[1 << 16];
  size_t input = run->parts[0].block.input;
  int in[2], out[2];
  if (pipe2(in, O_CLOEXEC) < 0) split_fail("make a pipe");
  pid_t feeder = part_fork(run->split);
  if (feeder == 0) close(in[0]), feed_rest(run, input, in[1]);
  close(in[1]);
  if (pipe2(out, O_CLOEXEC) < 0) split_fail("make a pipe");
  int held_errors = streams_meet() ? memory_store() : -1;
  pid_t command = part_start(run->split, in[0], out[1], held_errors, input);
  close(in[0]);
  close(out[1]);
  if (command == 0) return false;
  aggregator_begin_part(run->aggregator, input);
  for (ssize_t len; (len = read(out[0], buffer, sizeof buffer)) > 0;) {
    aggregator_take(run->aggregator, (Span){buffer, (size_t)len});
    aggregator_flush(run->aggregator);
  }
  close(out[0]);
  int wait_status = wait_for_child(command);
  aggregator_drain(run->aggregator);
  release_errors(held_errors);
  kill(feeder, SIGKILL);
  wait_for_child(feeder);
  if (!is_success(run, wait_status)) aggregator_finish(run->aggregator), end_like(wait_status);
  aggregator_end_part(run->aggregator, 0, true);
  run->any_found |= wait_status == 0;

  while (run->count && run->parts[0].block.input == input) abandon_first(run);
  Blocks *blocks = &run->split->blocks;
  if (blocks->current == input) blocks->current++;
  return true;
}

static bool has_room(const Run *run) { return run->running < run->split->width && run->count < 2 * run->split->width; }

/* Waits for a part to end or for input. True if the input has stalled. */
static bool await_change(Run *run) {
  Blocks *blocks = &run->split->blocks;
  struct pollfd ready[run->count + 1];
  for (int i = 0; i < run->count; i++) ready[i] = (struct pollfd){run->parts[i].process, POLLIN, 0};
  ready[run->count] = (struct pollfd){blocks_awaited_pipe(blocks, run->block_size), POLLIN, 0};
  bool may_stall = ready[run->count].fd >= 0 && blocks->whole > 0 && has_room(run);
  if (poll(ready, (nfds_t)run->count + 1, may_stall ? INPUT_PATIENCE_MS : -1) == 0) return true;
  for (int i = 0; i < run->count; i++) {
    if (ready[i].revents) end_part(run, &run->parts[i]), adapt_block_size(run, &run->parts[i]);
  }
  if (ready[run->count].revents) blocks_read_pipe(blocks, run->block_size);
  return false;
}

void split_run(Split *split) {
  signal(SIGCHLD, SIG_DFL);
  if (strcmp(split->plan.aggregator, "merge-any") == 0) deal_and_merge(split);
  Run run = {.split = split, .aggregator = aggregator_create(split), .parts = calloc(2 * (size_t)split->width, sizeof(Part)),
             .block_size = split->fixed_block_size ? split->fixed_block_size : FIRST_BLOCK};
  Block block;
  for (bool has_stalled = false; run.count || !blocks_are_over(&split->blocks);) {
    const Part *first = &run.parts[0];
    if (has_room(&run) && blocks_take(&split->blocks, run.block_size, has_stalled, &block)) {
      has_stalled = false;
      if (!start_part(&run, block)) return;
    } else if (!run.count || !first->has_ended) {
      has_stalled = await_change(&run);
    } else if (is_success(&run, first->wait_status) && lseek(first->errors, 0, SEEK_END) == 0) {
      deliver_first(&run);
    } else if (split->path && split->blocks.inputs[0].is_file) {
      while (run.count) abandon_first(&run);
      restart_whole(split, aggregator_written(run.aggregator));
    } else if (!run_rest(&run)) {
      return;
    }
  }
  int wait_status = aggregator_finish(run.aggregator);
  end_like(wait_status || run.any_found ? wait_status : W_EXITCODE(1, 0));
}
