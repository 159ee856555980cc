#include "splitting/dealer.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/parts.h"
#include "splitting/restart.h"

#define BLOCK_BYTES (1 << 18)

typedef struct {
  pid_t pid;
  int input, output, errors;
  Block block; /* what is left to give it */
  bool lacks_newline;
} Hand;

static void start_hand(Split *split, Hand *hand) {
  int in[2], out[2];
  if (pipe2(in, O_CLOEXEC) < 0 || pipe2(out, O_CLOEXEC) < 0) split_fail("make a pipe");
  fcntl(in[1], F_SETPIPE_SZ, BLOCK_BYTES);
  *hand = (Hand){.input = in[1], .output = out[0], .errors = memory_store()};
  hand->pid = part_start(split, in[0], out[1], hand->errors, 0);
  close(in[0]);
  close(out[1]);
  fcntl(hand->input, F_SETFL, O_NONBLOCK);
}

static bool is_busy(const Hand *hand) {
  return hand->block.start < hand->block.end || hand->lacks_newline;
}

static void give_block(Hand *hand, Block block) {
  block_release(&hand->block);
  hand->block = block;
  /* The next file's first line must not join this one's last. */
  hand->lacks_newline = block_lacks_newline(&block);
}

static bool feed(Hand *hand) {
  Block *block = &hand->block;
  if (block->start == block->end) {
    hand->lacks_newline = write(hand->input, "\n", 1) != 1;
    return !hand->lacks_newline || errno == EAGAIN;
  }
  ssize_t sent = splice(block->fd, &block->start, hand->input, NULL,
                        (size_t)(block->end - block->start), SPLICE_F_NONBLOCK);
  return sent > 0 || (sent < 0 && errno == EAGAIN);
}

/* All parts would say the same, so only one is heard. */
static void collect(Split *split, const Hand *hand, bool has_printed) {
  int wait_status = part_wait(hand->pid);
  if (wait_status == 0) return;
  if (!has_printed && restart_is_possible(split)) restart_whole(split);
  parts_stop();
  release_errors(hand->errors);
  end_like(wait_status);
}

static void deal(Split *split, Hand *hands) {
  Blocks *blocks = &split->blocks;
  off_t size = split->fixed_block_size ? split->fixed_block_size : BLOCK_BYTES;
  struct pollfd ready[split->width + 1];
  Block block;
  for (int turn = 0;;) {
    int busy_count = 0;
    for (int tries = 0; tries < split->width; tries++) {
      Hand *hand = &hands[(turn + tries) % split->width];
      if (is_busy(hand) || !blocks_take(blocks, size, false, &block)) continue;
      give_block(hand, block);
      turn = (turn + tries + 1) % split->width;
      tries = -1;
    }
    for (int i = 0; i < split->width; i++) {
      busy_count += is_busy(&hands[i]);
      ready[i] = (struct pollfd){is_busy(&hands[i]) ? hands[i].input : -1, POLLOUT, 0};
    }
    if (!busy_count && blocks_are_over(blocks)) return;
    ready[split->width] = (struct pollfd){blocks_awaited_pipe(blocks, size), POLLIN, 0};
    poll(ready, COUNT(ready), -1);
    for (int i = 0; i < split->width; i++) {
      if (!ready[i].revents) continue;
      bool has_hung_up = ready[i].revents & POLLERR;
      if (has_hung_up) collect(split, &hands[i], false);
      if (has_hung_up || !feed(&hands[i])) split_fail("feed a part");
    }
    if (ready[split->width].revents) blocks_read_pipe(blocks, size);
  }
}

void deal_and_merge(Split *split) {
  Hand hands[split->width];
  char *names[split->width + 1];
  split->blocks.keeps_lines_whole = true;
  for (int i = 0; i < split->width; i++) start_hand(split, &hands[i]);
  split->note_width(split->width);
  /* It reads all of its input in any case, and a larger pipe spares it many turns. */
  if (!split->blocks.inputs[0].is_file) fcntl(STDIN_FILENO, F_SETPIPE_SZ, BLOCK_BYTES);
  void (*on_broken_pipe)(int) = signal(SIGPIPE, SIG_IGN);
  deal(split, hands);
  signal(SIGPIPE, on_broken_pipe);
  for (int i = 0; i < split->width; i++) close(hands[i].input);
  /* A part that fails does so before it writes, and then nothing may be printed. */
  for (int i = 0; i < split->width; i++) {
    struct pollfd output = {hands[i].output, POLLIN, 0};
    if (poll(&output, 1, -1) > 0 && !(output.revents & POLLIN)) {
      collect(split, &hands[i], false);
      hands[i].pid = 0;
    }
  }

  pid_t merger = part_fork(split);
  if (merger == 0) {
    for (int i = 0; i < split->width; i++) names[i] = inherited_name(hands[i].output);
    names[split->width] = NULL;
    part_become(split, split->plan.aggregator_words, NULL, names);
  }
  for (int i = 0; i < split->width; i++) close(hands[i].output);
  int wait_status = part_wait_for_merger(split, merger);
  for (int i = 0; i < split->width && wait_status == 0; i++) {
    if (hands[i].pid) collect(split, &hands[i], true);
  }
  parts_stop();
  parts_end_like(split, wait_status);
}
