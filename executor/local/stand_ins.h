/* An attempt gets a descriptor of the same kind in place of each of the shell's. Output is kept for
 * the commit. An input that cannot be read twice holds a marker, and an attempt that takes it is
 * discarded. */
#ifndef HS_STAND_INS_H
#define HS_STAND_INS_H

#include <poll.h>

#include "executor/descriptor_table.h"
#include "protocol/wire.h"

typedef struct {
  int given;       /* what the worker gets */
  int drain;       /* where the keeper reads what was written, or -1 */
  int store;       /* the file that keeps it, or -1 if nothing may be written */
  int marker_size; /* bytes that wait to be read, or 0 */
  int replay_fd;
  bool may_break;                 /* the reader of the real one could leave */
  bool was_polled, had_modes_set; /* see idle_input.h */
} StandIn;

typedef struct {
  const Descriptors *descriptors;
  /* By index in `descriptors`; then one for a controlling terminal that no descriptor reaches. */
  StandIn items[MOST_DESCRIPTORS + 1];
  Bytes chunks; /* a list of OutputChunk, in the order of writing */
  int open_chunk_fd;
  int64_t open_chunk_len, total;
  /* When it first and last wrote to a stream whose reader could leave. */
  int64_t first_piped_ns, last_piped_ns;
  bool has_output, has_polled;
} StandIns;

/* Before entering the sandbox. Output goes to files in `folder`. */
bool stand_ins_create(StandIns *stand_ins, const Descriptors *descriptors, const char *folder,
                      Bytes *why);
/* Inside the sandbox. Returns the path of an input file that is not there, or NULL. */
const char *stand_ins_open_inputs(StandIns *stand_ins);
/* In the worker. */
void stand_ins_install(const StandIns *stand_ins);

size_t stand_ins_poll_set(const StandIns *stand_ins, struct pollfd *set);
/* These return what makes the attempt a barrier, or NULL. */
const char *stand_ins_collect(StandIns *stand_ins, int64_t limit);
/* Completes `chunks`. */
const char *stand_ins_finish_output(StandIns *stand_ins);

#endif
