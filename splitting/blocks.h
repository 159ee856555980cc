/* Cuts a command's input into blocks that end with a line. */
#ifndef HS_BLOCKS_H
#define HS_BLOCKS_H

#include <sys/types.h>

#include "protocol/wire.h"

/* A range of a regular file, or of a memory file that holds what came from a pipe. */
typedef struct {
  int fd;
  off_t start, end;
  bool is_copy, ends_input;
  bool has_huge_line; /* too long to hold in memory; from a pipe, the block has only its start */
  size_t input;       /* which of the inputs it is from */
} Block;

typedef struct {
  int fd;
  const char *name;
  bool is_file;
  off_t at, size;
} Input;

typedef struct {
  Input *inputs;
  size_t count, current;
  /* What has come from a pipe and is in no block yet. Up to `whole`, it is whole lines. */
  int pending;
  off_t pending_len, whole;
  int64_t pending_since_ns;
  bool pipe_has_ended;
  bool gives_up_line;     /* the unfinished line is treated as a huge one */
  bool has_begun;         /* some input has been taken */
  bool keeps_lines_whole; /* however long they are */
} Blocks;

/* False if an input cannot be opened, or is of a kind that only the command itself should read. */
bool blocks_open(Blocks *blocks, char *const *names);
void blocks_close(Blocks *blocks);
/* Waits, without reading, until it is clear whether there are at least `least` bytes. */
bool blocks_are_large(const Blocks *blocks, off_t least);
/* True, within a moment, for a pipe whose writers have gone and left less than `least` bytes. */
bool blocks_end_small(const Blocks *blocks, off_t least);
off_t blocks_file_bytes(const Blocks *blocks);
bool blocks_files_have_grown(const Blocks *blocks);
/* False once an input file has been removed or replaced. */
bool blocks_files_keep_names(const Blocks *blocks);
/* Looks through all of the files, or at what waits in the pipe, and takes nothing. */
bool blocks_show_nul(const Blocks *blocks);

static inline bool blocks_are_over(const Blocks *blocks) {
  return blocks->current == blocks->count;
}
/* The pipe to wait for before a block of `size` can be had, or -1. */
int blocks_awaited_pipe(const Blocks *blocks, off_t size);
void blocks_read_pipe(Blocks *blocks, off_t size);
/* False if no block is ready. With `is_impatient`, a pipe's whole lines will do, however few. */
bool blocks_take(Blocks *blocks, off_t size, bool is_impatient, Block *block);

void block_release(Block *block);
/* Calls `take` for each piece of a file's range, until it returns false. Returns whether it never
 * did. */
bool scan_range(int fd, off_t start, off_t end, bool (*take)(Span piece, void *context),
                void *context);
bool block_holds_nul(const Block *block);
bool block_lacks_newline(const Block *block);
int memory_store(void);
/* For a part's stdout. Opening /dev/stdout again cannot cost it what it has. */
int growing_store(void);

#endif
