/* The nodes that hooks refer to by number. */
#ifndef HS_NODES_H
#define HS_NODES_H

#include "jit_runtime/runtime.h"

void nodes_load(Span table);
/* Adds a node of a function that came from outside the script. Every fork gives it the same number. */
int64_t nodes_add(const char *command, const char *text, const char *origin);
const Node *nodes_find(int64_t id);
void put_node(Bytes *to, const Node *node);

#endif
