/* The nodes that hooks refer to by number. */
#ifndef HS_NODES_H
#define HS_NODES_H

#include "jit_runtime/runtime.h"
#include "protocol/generated/leader.h"

void nodes_load(Span table);
/* Adds a node of a function that came from outside the script. Every fork gives it the same
 * number. */
int64_t nodes_add(const char *command, const char *text, const char *origin);
const Node *nodes_find(int64_t id);
/* Has the text only if the partial order lacks the node. */
NodeReference nodes_reference(const Node *node);

#endif
