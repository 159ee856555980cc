/* The nodes that hooks refer to by number. */
#ifndef HS_NODES_H
#define HS_NODES_H

#include "jit_runtime/runtime.h"
#include "protocol/generated/leader.h"

/* The nodes point into the bundle. `file` is "" for the main script. Returns the number of the
 * first one's hook, which is 0 for the script that this bash runs. */
int nodes_load(const Bundle *bundle, const char *file, bool is_sourced);
/* Adds a node of a function that came from outside the script, and returns the number of its hook.
 * Every fork gives it the same id. */
int nodes_add(const char *command, const char *text, const char *origin);
/* NULL for an unknown number. */
const Node *nodes_of_hook(int number);
/* It has come from nodes_add. */
bool nodes_is_foreign(const Node *node);
/* Stands for the texts of the scripts that this bash has loaded. */
uint64_t nodes_scripts_digest(void);

/* For a message that is about to be sent. Has what the daemon may lack about the node. */
NodeReference nodes_reference(const Node *node);
/* In a process that will have a connection of its own. */
void nodes_forget_introductions(void);

#endif
