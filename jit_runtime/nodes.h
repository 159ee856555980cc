/* The nodes that hooks refer to by number. */
#ifndef HS_NODES_H
#define HS_NODES_H

#include "jit_runtime/runtime.h"
#include "protocol/generated/leader.h"

/* The nodes point into the bundle. `file` is "" for the main script. */
void nodes_load(const Bundle *bundle, const char *file, bool is_sourced);
bool nodes_are_loaded(const Bundle *bundle);
/* Adds a node of a function that came from outside the script. Every fork gives it the same
 * number. */
int64_t nodes_add(const char *command, const char *text, const char *origin);
const Node *nodes_find(int64_t id);
/* For a message that is about to be sent. Has what the daemon may lack about the node. */
NodeReference nodes_reference(const Node *node);
/* In a process that will have a connection of its own. */
void nodes_forget_introductions(void);

#endif
