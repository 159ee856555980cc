/* Writes an attempt's captured output to the real shell's descriptors. */
#ifndef HS_REPLAY_H
#define HS_REPLAY_H

#include "executor/commit/commit.h"
#include "executor/descriptor_table.h"

typedef struct {
  int fd, store;
  int64_t total;
  bool is_file, may_break;
} ReplayStream;

typedef struct {
  Span chunks;
  ReplayStream streams[MOST_DESCRIPTORS];
  size_t count;
} Replay;

/* False if the command might meet an error in writing that its attempt did not. */
bool replay_open(Replay *replay, const char *folder, Span chunks, bool changes_files, Bytes *why);
CommitOutcome replay_write(Replay *replay, bool may_refuse, Waiter wait_for, Bytes *why);
void replay_close(Replay *replay);

#endif
