/* What the leaders of a run have learned about how long each node takes. */
#ifndef HS_PACE_H
#define HS_PACE_H

#include "jit_runtime/hook.h"
#include "protocol/generated/thresholds.h"

#define SLOW_NS (SLOW_MS * 1000000LL)
#define LONGEST_SPAN_NS (LONGEST_SPAN_MS * 1000000LL)

/* Whether a snapshot before the node is worth its fork, or with --cache, a lookup its time. */
bool pace_may_be_slow(const Node *node);
bool pace_is_known_slow(const Node *node);
bool pace_has_run(const Node *node);
/* Not even worth watching while it runs. */
bool pace_is_surely_quick(const Node *node);

void pace_note_start(Frame *frame);
/* How long the node has to run to count as slow. It grows while the node starts processes. */
int64_t pace_patience_ns(const Frame *frame);
/* Call when the real shell has run the frame's node. */
void pace_note_end(const Frame *frame, int64_t took_ns);

/* A span that is split is always entered. With --cache all are, so that each run has the same
 * commands. */
void pace_note_split(const Node *span);
bool pace_is_split(const Node *span);

SplitTally *pace_split_tally(const Node *node);

#endif
