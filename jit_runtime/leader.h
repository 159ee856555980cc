/* The real shell at a node: it commits a valid attempt, or lets bash run the node. */
#ifndef HS_LEADER_H
#define HS_LEADER_H

#include "jit_runtime/hook.h"

bool leader_may_speculate(void);
/* May return a second time, in a fork that is a scout. */
void leader_enter(Frame *frame);
void leader_leave(const Frame *frame);
/* In a new child of a leader, which may become a leader of its own. */
void leader_after_fork(void);

#endif
