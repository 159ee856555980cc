/* In a worker: finds out which variables a node reads and writes. */
#ifndef HS_VARIABLE_WATCH_H
#define HS_VARIABLE_WATCH_H

#include "jit_runtime/runtime.h"

/* `blind_writes` is a list of VariableWrite: assignments that ignore the old value. */
void watch_begin(Span blind_writes, bool is_span);
void watch_note_everything_read(void);

/* Also true of a variable that did not exist, and so could not be watched. */
bool watch_saw_read(const char *name);
void watch_each_text_read(void (*take)(Span text));

/* Adds the state keys that the node depends on to `uses`, and its changes to `changes`. Returns how
 * many variables of the script's own it changed, or -1 if a change cannot be replayed. */
int watch_end(Bytes *uses, Bytes *changes);

#endif
