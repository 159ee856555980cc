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
/* A pipe that has had data for this long without filling is a trickle, such as a log being
 * followed. */
#define TRICKLE_MS 100
#define MOMENT_MS 2
/* tr and cut pass on an endless line, which no block can hold. */
#define HUGE_LINE_BYTES (1 << 22)

int memory_store(void) {
  int store = memfd_create("part", MFD_CLOEXEC | MFD_ALLOW_SEALING);
  if (store < 0) split_fail("make a buffer");
  return store;
}

int growing_store(void) {
  int store = memory_store();
  fcntl(store, F_ADD_SEALS, F_SEAL_SHRINK);
  fcntl(store, F_SETFL, O_APPEND);
  return store;
}

/* Such a name may mean another thing to the command than to hs. */
static bool names_descriptor(const char *name) {
  const char *starts[] = {"/dev/std", "/dev/fd/", "/proc/"};
  for (size_t i = 0; i < COUNT(starts); i++) {
    if (strncmp(name, starts[i], strlen(starts[i])) == 0) return true;
  }
  return false;
}

static bool is_stream(const struct stat *info, int fd) {
  struct stat stream;
  return fstat(fd, &stream) == 0 && stream.st_ino == info->st_ino && stream.st_dev == info->st_dev;
}

/* Files in /proc and /sys do not. */
static bool has_its_size(const Input *input) {
  char byte;
  if (pread(input->fd, &byte, 1, input->size) != 0) return false;
  return input->size == 0 || pread(input->fd, &byte, 1, input->size - 1) == 1;
}

static bool open_input(Input *input, const char *name, bool is_only) {
  struct stat info;
  bool is_stdin = strcmp(name, "-") == 0;
  *input = (Input){.name = name, .fd = STDIN_FILENO};
  bool is_stdin_among_files = is_stdin && !is_only;
  if (is_stdin_among_files || names_descriptor(name)) return false;
  /* Opening a FIFO would already be felt at its other end. */
  if (is_stdin ? fstat(STDIN_FILENO, &info) < 0 : stat(name, &info) < 0) return false;
  /* Commands have their own ways with a file that is also their output. */
  if (is_stream(&info, STDOUT_FILENO) || is_stream(&info, STDERR_FILENO)) return false;
  if (!S_ISREG(info.st_mode)) {
    int flags = fcntl(STDIN_FILENO, F_GETFL);
    bool waits_for_data = (flags & O_ACCMODE) != O_WRONLY && !(flags & O_NONBLOCK);
    return is_stdin && S_ISFIFO(info.st_mode) && waits_for_data;
  }
  input->is_file = true;
  input->size = info.st_size;
  if (is_stdin)
    input->at = lseek(STDIN_FILENO, 0, SEEK_CUR);
  else
    input->fd = open(name, O_RDONLY | O_CLOEXEC);
  return input->fd >= 0 && has_its_size(input);
}

bool blocks_open(Blocks *blocks, char *const *names) {
  static char *const STDIN_ALONE[] = {"-", NULL};
  size_t count = 0;
  if (!names[0]) names = STDIN_ALONE;
  while (names[count]) count++;
  *blocks = (Blocks){.inputs = calloc(count, sizeof(Input)), .pending = -1};
  while (blocks->count < count) {
    size_t index = blocks->count++;
    if (!open_input(&blocks->inputs[index], names[index], count == 1)) return false;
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
  for (int waited_ms = 0; ioctl(STDIN_FILENO, FIONREAD, &waiting) == 0 && waited_ms < TRICKLE_MS;
       waited_ms++) {
    if (waiting >= least) return true;
    if (poll(&(struct pollfd){STDIN_FILENO, 0, 0}, 1, 1) > 0) return false;
    if (waiting >= enough) return true;
  }
  return false;
}

bool blocks_end_small(const Blocks *blocks, off_t least) {
  if (blocks->inputs[0].is_file) return !blocks_are_large(blocks, least);
  bool has_no_writer = poll(&(struct pollfd){STDIN_FILENO, 0, 0}, 1, MOMENT_MS) > 0;
  return has_no_writer && !pipe_fills(least);
}

off_t blocks_file_bytes(const Blocks *blocks) {
  off_t total = 0;
  for (size_t i = 0; i < blocks->count; i++) total += blocks->inputs[i].size - blocks->inputs[i].at;
  return total;
}

bool blocks_files_have_grown(const Blocks *blocks) {
  struct stat info;
  for (const Input *input = blocks->inputs; input < blocks->inputs + blocks->count; input++) {
    if (input->is_file && fstat(input->fd, &info) == 0 && info.st_size > input->size) return true;
  }
  return false;
}

bool blocks_files_keep_names(const Blocks *blocks) {
  struct stat info;
  for (const Input *input = blocks->inputs; input < blocks->inputs + blocks->count; input++) {
    if (input->fd == STDIN_FILENO) continue;
    if (stat(input->name, &info) < 0 || !is_stream(&info, input->fd)) return false;
  }
  return true;
}

bool blocks_are_large(const Blocks *blocks, off_t least) {
  if (!blocks->inputs[0].is_file) return pipe_fills(least);
  off_t total = blocks_file_bytes(blocks);
  /* Each file takes a process of its own, so many small ones are better left together. */
  return total >= least && total / (off_t)blocks->count >= least / 4;
}

bool scan_range(int fd, off_t start, off_t end, bool (*take)(Span piece, void *context),
                void *context) {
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

static bool lacks_nul(Span piece, void *unused) {
  (void)unused;
  return !memchr(piece.data, '\0', piece.len);
}

bool block_holds_nul(const Block *block) {
  return !scan_range(block->fd, block->start, block->end, lacks_nul, NULL);
}

bool block_lacks_newline(const Block *block) {
  char last;
  return block->end > block->start && pread(block->fd, &last, 1, block->end - 1) == 1 &&
         last != '\n';
}

/* The command would get all of this in its first read, and grep then prints none of it. */
static bool pipe_shows_nul(void) {
  static char buffer[PIECE_BYTES];
  int copy[2];
  if (pipe2(copy, O_CLOEXEC) < 0) split_fail("make a pipe");
  ssize_t len = tee(STDIN_FILENO, copy[1], sizeof buffer, SPLICE_F_NONBLOCK);
  if (len > 0) len = read(copy[0], buffer, sizeof buffer);
  close(copy[0]);
  close(copy[1]);
  return len > 0 && memchr(buffer, '\0', (size_t)len);
}

bool blocks_show_nul(const Blocks *blocks) {
  if (!blocks->inputs[0].is_file) return pipe_shows_nul();
  for (const Input *input = blocks->inputs; input < blocks->inputs + blocks->count; input++) {
    Block rest = {.fd = input->fd, .start = input->at, .end = input->size};
    if (block_holds_nul(&rest)) return true;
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
  Block block = {
      .fd = input->fd, .start = input->at, .end = input->at + size - 1, .input = blocks->current};
  if (block.end >= input->size) block.end = input->size;
  scan_range(input->fd, block.end, input->size, pass_line, &block.end);
  blocks->has_begun = true;
  input->at = block.end;
  block.has_huge_line = block.end - block.start > size + HUGE_LINE_BYTES;
  block.ends_input = block.end >= input->size;
  /* The command would have left a file on stdin at its end. */
  if (block.ends_input) lseek(input->fd, block.end, SEEK_SET);
  return block;
}

static bool awaits_huge_line(const Blocks *blocks) {
  bool is_unfinished = !blocks->pipe_has_ended && blocks->whole == 0;
  bool is_huge = blocks->pending_len > HUGE_LINE_BYTES || blocks->gives_up_line;
  return is_unfinished && is_huge && !blocks->keeps_lines_whole;
}

int blocks_awaited_pipe(const Blocks *blocks, off_t size) {
  if (blocks_are_over(blocks) || blocks->inputs[0].is_file || blocks->pipe_has_ended) return -1;
  bool has_block = blocks->pending_len >= size && blocks->whole > 0;
  return has_block || awaits_huge_line(blocks) ? -1 : STDIN_FILENO;
}

void blocks_read_pipe(Blocks *blocks, off_t size) {
  static char buffer[PIECE_BYTES];
  if (blocks->pending < 0) blocks->pending = memory_store();
  off_t wanted = size > blocks->pending_len ? size - blocks->pending_len : size;
  ssize_t len = read(STDIN_FILENO, buffer, (size_t)(wanted < PIECE_BYTES ? wanted : PIECE_BYTES));
  if (len < 0 && (errno == EINTR || errno == EAGAIN)) return;
  blocks->has_begun = true;
  if (len < 0 || !write_all(blocks->pending, buffer, (size_t)len)) split_fail("read");
  const char *newline = memrchr(buffer, '\n', (size_t)len);
  if (newline) blocks->whole = blocks->pending_len + (newline + 1 - buffer);
  if (blocks->pending_len == 0) blocks->pending_since_ns = clock_ns(CLOCK_MONOTONIC);
  blocks->pending_len += len;
  blocks->pipe_has_ended = len == 0;
}

static bool keep_pending(Span piece, void *blocks) {
  return write_all(((Blocks *)blocks)->pending, piece.data, piece.len);
}

static Block take_from_pipe(Blocks *blocks) {
  Block block = {.fd = blocks->pending, .is_copy = true, .ends_input = blocks->pipe_has_ended};
  block.has_huge_line = awaits_huge_line(blocks);
  block.end = block.ends_input || block.has_huge_line ? blocks->pending_len : blocks->whole;
  blocks->pending = memory_store();
  if (!scan_range(block.fd, block.end, blocks->pending_len, keep_pending, blocks) ||
      ftruncate(block.fd, block.end) < 0)
    split_fail("buffer its input");
  blocks->pending_len -= block.end;
  blocks->pending_since_ns = clock_ns(CLOCK_MONOTONIC);
  blocks->whole = 0;
  blocks->gives_up_line = false;
  return block;
}

bool blocks_take(Blocks *blocks, off_t size, bool is_impatient, Block *block) {
  if (blocks_are_over(blocks)) return false;
  bool takes_short_block = is_impatient && blocks->whole > 0;
  if (blocks_awaited_pipe(blocks, size) >= 0 && !takes_short_block) return false;
  *block = blocks->inputs[0].is_file ? take_from_file(blocks, size) : take_from_pipe(blocks);
  blocks->current += block->ends_input;
  return true;
}

void block_release(Block *block) {
  if (block->is_copy) close(block->fd);
  block->is_copy = false;
}
