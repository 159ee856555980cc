#include "splitting/blocks.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/splitter.h"

#define PIECE_BYTES (1 << 17)
/* A pipe that has had data for this long without filling is a trickle, such as a log being followed. */
#define TRICKLE_MS 100

int memory_store(void) {
  int store = memfd_create("part", MFD_CLOEXEC);
  if (store < 0) split_fail("make a buffer");
  return store;
}

static bool open_input(Input *input, const char *name, bool is_only) {
  struct stat info, output;
  bool is_stdin = strcmp(name, "-") == 0;
  /* Opening a FIFO would already be felt at its other end. */
  if (is_stdin ? fstat(STDIN_FILENO, &info) < 0 : stat(name, &info) < 0) return false;
  *input = (Input){.name = name, .is_file = S_ISREG(info.st_mode), .size = info.st_size, .fd = STDIN_FILENO};
  if (!input->is_file) return is_stdin && is_only && S_ISFIFO(info.st_mode);
  /* Commands have their own ways with a file that is also their output. Files in /proc claim to be empty. */
  if (fstat(STDOUT_FILENO, &output) < 0 || (output.st_ino == info.st_ino && output.st_dev == info.st_dev)) return false;
  if (is_stdin) input->at = lseek(STDIN_FILENO, 0, SEEK_CUR);
  else input->fd = open(name, O_RDONLY | O_CLOEXEC);
  char byte;
  return (is_only || !is_stdin) && input->fd >= 0 && pread(input->fd, &byte, 1, info.st_size) == 0 &&
         (info.st_size == 0 || pread(input->fd, &byte, 1, info.st_size - 1) == 1);
}

bool blocks_open(Blocks *blocks, char *const *names) {
  static char *const STDIN_ALONE[] = {"-", NULL};
  size_t count = 0;
  if (!names[0]) names = STDIN_ALONE;
  while (names[count]) count++;
  *blocks = (Blocks){.inputs = calloc(count, sizeof(Input)), .pending = -1};
  for (; blocks->count < count; blocks->count++) {
    if (!open_input(&blocks->inputs[blocks->count], names[blocks->count], count == 1)) return false;
  }
  return true;
}

void blocks_close(Blocks *blocks) {
  for (size_t i = 0; i < blocks->count; i++) {
    if (blocks->inputs[i].fd != STDIN_FILENO) close(blocks->inputs[i].fd);
  }
  free(blocks->inputs);
}

static bool pipe_fills(off_t least) {
  struct pollfd pipe = {STDIN_FILENO, POLLIN, 0};
  int waiting = 0;
  /* Pages that are partly used make a full pipe hold less than its capacity. */
  off_t enough = fcntl(STDIN_FILENO, F_GETPIPE_SZ) / 2;
  poll(&pipe, 1, -1);
  for (int waited_ms = 0; ioctl(STDIN_FILENO, FIONREAD, &waiting) == 0 && waited_ms < TRICKLE_MS; waited_ms++) {
    if (waiting >= least) return true;
    if (poll(&(struct pollfd){STDIN_FILENO, 0, 0}, 1, 1) > 0) return false;
    if (waiting >= enough) return true;
  }
  return false;
}

bool blocks_are_large(const Blocks *blocks, off_t least) {
  off_t total = 0;
  if (!blocks->inputs[0].is_file) return pipe_fills(least);
  for (size_t i = 0; i < blocks->count; i++) total += blocks->inputs[i].size - blocks->inputs[i].at;
  /* Each file takes a process of its own, so many small ones are better left together. */
  return total >= least && total / (off_t)blocks->count >= least / 4;
}

bool scan_range(int fd, off_t start, off_t end, bool (*take)(Span piece, void *context), void *context) {
  char *buffer = malloc(PIECE_BYTES);
  bool goes_on = true;
  for (ssize_t len; goes_on && start < end; start += len) {
    len = pread(fd, buffer, (size_t)(end - start < PIECE_BYTES ? end - start : PIECE_BYTES), start);
    if (len < 0) split_fail("read");
    if (len == 0) break;
    goes_on = take((Span){buffer, (size_t)len}, context);
  }
  free(buffer);
  return goes_on;
}

static bool lacks_nul(Span piece, void *unused) { return (void)unused, !memchr(piece.data, '\0', piece.len); }

bool block_holds_nul(const Block *block) { return !scan_range(block->fd, block->start, block->end, lacks_nul, NULL); }

bool blocks_files_hold_nul(const Blocks *blocks) {
  for (const Input *input = blocks->inputs; input < blocks->inputs + blocks->count; input++) {
    if (input->is_file && block_holds_nul(&(Block){.fd = input->fd, .start = input->at, .end = input->size})) return true;
  }
  return false;
}

static bool pass_line(Span piece, void *position) {
  const char *newline = memchr(piece.data, '\n', piece.len);
  *(off_t *)position += newline ? newline + 1 - piece.data : (off_t)piece.len;
  return !newline;
}

static Block take_from_file(Blocks *blocks, off_t size) {
  Input *input = &blocks->inputs[blocks->current];
  Block block = {.fd = input->fd, .start = input->at, .end = input->at + size - 1, .input = blocks->current};
  if (block.end >= input->size) block.end = input->size;
  scan_range(input->fd, block.end, input->size, pass_line, &block.end);
  input->at = block.end;
  block.ends_input = block.end >= input->size;
  /* The command would have left a file on stdin at its end. */
  if (block.ends_input) lseek(input->fd, 0, SEEK_END);
  return block;
}

int blocks_awaited_pipe(const Blocks *blocks, off_t size) {
  bool is_ready = blocks_are_over(blocks) || blocks->inputs[0].is_file || blocks->pipe_has_ended || (blocks->pending_len >= size && blocks->whole > 0);
  return is_ready ? -1 : STDIN_FILENO;
}

void blocks_read_pipe(Blocks *blocks, off_t size) {
  static char buffer[PIECE_BYTES];
  if (blocks->pending < 0) blocks->pending = memory_store();
  off_t wanted = size > blocks->pending_len ? size - blocks->pending_len : size;
  ssize_t len = read(STDIN_FILENO, buffer, (size_t)(wanted < PIECE_BYTES ? wanted : PIECE_BYTES));
  if (len < 0 && (errno == EINTR || errno == EAGAIN)) return;
  if (len < 0 || !write_all(blocks->pending, buffer, (size_t)len)) split_fail("read");
  const char *newline = memrchr(buffer, '\n', (size_t)len);
  if (newline) blocks->whole = blocks->pending_len + (newline + 1 - buffer);
  blocks->pending_len += len;
  blocks->pipe_has_ended = len == 0;
}

static bool keep_pending(Span piece, void *blocks) { return write_all(((Blocks *)blocks)->pending, piece.data, piece.len); }

static Block take_from_pipe(Blocks *blocks) {
  Block block = {.fd = blocks->pending, .end = blocks->pipe_has_ended ? blocks->pending_len : blocks->whole, .is_copy = true, .ends_input = blocks->pipe_has_ended};
  blocks->pending = memory_store();
  if (!scan_range(block.fd, block.end, blocks->pending_len, keep_pending, blocks) || ftruncate(block.fd, block.end) < 0) split_fail("buffer its input");
  blocks->pending_len -= block.end;
  blocks->whole = 0;
  return block;
}

bool blocks_take(Blocks *blocks, off_t size, bool is_impatient, Block *block) {
  if (blocks_are_over(blocks) || (blocks_awaited_pipe(blocks, size) >= 0 && !(is_impatient && blocks->whole > 0))) return false;
  *block = blocks->inputs[0].is_file ? take_from_file(blocks, size) : take_from_pipe(blocks);
  blocks->current += block->ends_input;
  return true;
}

void block_release(Block *block) {
  if (block->is_copy) close(block->fd);
  block->is_copy = false;
}
