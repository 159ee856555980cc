#include "splitting/takeover.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/parts.h"
#include "splitting/restart.h"
#include "splitting/trial.h"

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

void check_output(Run *run) {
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

void run_rest(Run *run) {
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
}
