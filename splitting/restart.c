#include "splitting/restart.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/parts.h"

static Split *restartable;
static pid_t owner;

void restart_prepare(Split *split) {
  restartable = split;
  owner = getpid();
}

bool restart_is_possible(const Split *split) {
  if (!split->blocks.has_begun) return true;
  return split->path && split->blocks.inputs[0].is_file && blocks_files_keep_names(&split->blocks);
}

void split_fail(const char *what) {
  if (restartable && getpid() == owner && restart_is_possible(restartable))
    restart_whole(restartable);
  dprintf(STDERR_FILENO, "hs: --width: cannot %s: %s\n", what, strerror(errno));
  _exit(2);
}

void end_with_write_error(const Split *split) {
  parts_stop();
  dprintf(STDERR_FILENO, "%s: write error: %s\n", split->name, strerror(split->output.error));
  _exit(split->plan.one_means_none ? 2 : 1);
}

static void rewind_input(const Split *split) {
  bool reads_stdin = split->blocks.has_begun && split->blocks.inputs[0].fd == STDIN_FILENO;
  if (reads_stdin) lseek(STDIN_FILENO, split->input_offset, SEEK_SET);
}

static pid_t start_whole(const Split *split, int out, int errors) {
  rewind_input(split);
  pid_t command = part_fork(split);
  if (command != 0) return command;
  part_take_streams(-1, out, errors);
  split->execve(split->path, split->arguments, split->environment);
  split_fail("run the command");
}

/* The real stdout could have room again, and would then get the start of the output twice. */
_Noreturn static void meet_write_error(const Split *split) {
  parts_stop();
  int failing = output_failing_like(&split->output);
  if (failing < 0) end_with_write_error(split);
  end_like(part_wait(start_whole(split, failing, -1)));
}

static char buffer[1 << 16];

/* Reads as much as was written, and returns its digest. */
static uint64_t skip_written(const Output *output, int from) {
  uint64_t digest = DIGEST_START;
  for (int64_t left = output->written; left > 0;) {
    ssize_t len = read(from, buffer, left < (int64_t)sizeof buffer ? (size_t)left : sizeof buffer);
    if (len <= 0) break;
    if (output->meets_errors) digest = digest_add(digest, buffer, (size_t)len);
    left -= len;
  }
  return digest;
}

/* With `mixes_errors`, messages keep their place in the output. It returns if one came too early
 * for that. */
static void pass_on_whole(Split *split, bool mixes_errors) {
  Output *output = &split->output;
  int out[2];
  if (pipe2(out, O_CLOEXEC) < 0) split_fail("make a pipe");
  int held_errors = output->meets_errors && !mixes_errors ? memory_store() : -1;
  pid_t command = start_whole(split, out[1], mixes_errors ? out[1] : held_errors);
  close(out[1]);
  if (skip_written(output, out[0]) != output->digest && mixes_errors) {
    parts_stop();
    close(out[0]);
    return;
  }
  for (ssize_t len; (len = read(out[0], buffer, sizeof buffer)) > 0;) {
    output_write(output, (Span){buffer, (size_t)len});
    if (output->error) meet_write_error(split);
  }
  int wait_status = part_wait(command);
  release_errors(held_errors);
  end_like(wait_status);
}

void restart_whole(Split *split) {
  restartable = NULL;
  parts_stop();
  if (split->output.error) meet_write_error(split);
  if (split->output.written == 0) {
    rewind_input(split);
    longjmp(split->way_back, BACK_AS_WHOLE);
  }
  for (bool mixes_errors = split->output.meets_errors;; mixes_errors = false) {
    pass_on_whole(split, mixes_errors);
  }
}
